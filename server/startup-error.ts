import { brand } from '../shared/brand.js';

/** A failure that the person starting Tierwire can mend. Commands print its message alone, without a stack. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}

brand(StartupError, 'startupError');
