// For the `bundle` workload: a program that only calls services.
import { connectServices } from 'tierwire/client';

const client = connectServices({ url: '/' });
await client.login('ada', 'correct horse');
console.log(await client.service('calculator').add?.(1, 2));
