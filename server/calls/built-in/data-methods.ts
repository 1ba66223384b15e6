// `$data`: what a client's context calls.
import { badRequest } from '../../../shared/errors.js';
import { packValue, unpackValue } from '../../../shared/wire/values.js';
import { parseLoadTree, parseQueryTree } from '../../read/parse-tree.js';
import { type Read, Reader } from '../../read/reader.js';
import { describe } from '../../services/describe.js';
import type { ActiveCall } from '../active-call.js';
import { findMethod } from '../invoke-service.js';
import { readAnywhere, streamAnywhere } from '../replica-reads.js';
import type { Answer, BuiltInMethod } from '../runtime.js';
import { permissions } from './permissions-method.js';
import { save } from './save-method.js';

/** Reads as the client itself: under `direct: false`, `@Internal` and the limits. */
function clientReader(call: ActiveCall, session = call.session): Reader {
  call.memory.relays = true;
  return new Reader(call.runtime.data.tables, session, call.clientAccess, call.rules.settings.limits.entities);
}

const answerOfRead = ({ result, rows }: Read): Answer => ({ value: result, extras: { tables: rows.toReply() } });

const treeOf = (call: ActiveCall, [tree]: unknown[]) => parseQueryTree(unpackValue(tree), call.rules.settings.limits);

export const dataMethods = new Map(
  Object.entries<BuiltInMethod>({
    async query(call, args) {
      const tree = treeOf(call, args);
      return answerOfRead(await readAnywhere(call, (session) => clientReader(call, session).query(tree)));
    },
    async load(call, [packed]) {
      const tree = parseLoadTree(unpackValue(packed), call.rules.settings.limits);
      return answerOfRead(await readAnywhere(call, (session) => clientReader(call, session).load(tree)));
    },
    async *stream(call, args) {
      const tree = treeOf(call, args);
      for await (const read of streamAnywhere(call, (session) => clientReader(call, session).stream(tree)))
        yield answerOfRead(read);
    },
    save,
    permissions,
    describe: (call) => ({ value: packValue(describe(call), 'description') }),
    /** Asked after a reply was lost: whether that method may be sent again. */
    resendable(call, [destination, method]) {
      if (typeof destination !== 'string' || typeof method !== 'string')
        throw badRequest('resendable takes a destination and a method.');
      return { value: findMethod(call, destination, method)[1].transactional };
    },
  }),
);
