export { signIn } from '../../trpc/real/data-client.js';
