export { open } from '../../trpc/plain/data-client.js';
