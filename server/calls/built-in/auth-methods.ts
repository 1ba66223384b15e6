// `$auth`: signing in and out, and changing one's own password.
import { badRequest } from '../../../shared/errors.js';
import { isPlainObject, packValue } from '../../../shared/wire/values.js';
import { loginCookie, mayUseCookie } from '../../auth/credentials.js';
import type { ActiveCall } from '../active-call.js';
import type { BuiltInMethod } from '../runtime.js';

const canSetCookie = ({ origin, rules }: ActiveCall): boolean =>
  !!origin.response && mayUseCookie(origin.request, origin.caller, rules.settings);

export const authMethods = new Map(
  Object.entries<BuiltInMethod>({
    async login(call, [name, password, options]) {
      const { origin, rules, runtime } = call;
      if (typeof name !== 'string' || typeof password !== 'string')
        throw badRequest('login takes a name and a password.');
      const cookie = isPlainObject(options) && options.cookie === true;
      if (cookie && !canSetCookie(call)) {
        throw badRequest(
          "A cookie login needs the HTTP channel, and a page of the gateway's own origin or of one in server.cors with credentials.",
        );
      }
      const login = await runtime.logins.login(name, password, origin.caller);
      const { token, user, expiresAt } = login;
      call.log.info({ user: user.id }, 'Signed in');
      if (cookie) origin.response?.header('set-cookie', loginCookie(login, origin.caller, rules.settings));
      // A token that scripts could read would undo what HttpOnly is for.
      return { value: packValue({ user, expiresAt, ...(!cookie && { token }) }, 'login') };
    },
    async logout(call) {
      const { origin, rules, runtime } = call;
      if (origin.token) await runtime.logins.logout(origin.token);
      if (origin.request.headers.cookie && origin.header.cookie !== false && canSetCookie(call))
        origin.response?.header('set-cookie', loginCookie(null, origin.caller, rules.settings));
      return { value: null };
    },
    async changePassword({ origin, runtime, log }, [current, password]) {
      if (typeof current !== 'string' || typeof password !== 'string')
        throw badRequest('changePassword takes the current password and the new one.');
      await runtime.logins.changePassword({ caller: origin.caller, token: origin.token, current, password });
      log.info('Changed their password');
      return { value: null };
    },
    user: (call) => ({ value: packValue(call.user, 'user') }),
  }),
);
