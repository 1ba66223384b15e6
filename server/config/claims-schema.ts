import { BadValue, named, textAs } from './values.js';

// PostgreSQL's own settings have no dot, so none of them can be changed this way.
const CUSTOM_SETTING = /^[a-z_]\w{0,62}(\.[a-z_]\w{0,62})+$/i;

const source = textAs('$user, a claim such as $user.id, or a text', (given) => {
  if (given.startsWith('$') && !/^\$user(\..+)?$/.test(given))
    throw new BadValue('is no claim; write $user, $user.id or $user.<claim>');
  return given;
});

export const claimsSchema = named(source).check(({ value, issues }) => {
  for (const name of Object.keys(value)) {
    const message = 'is not the name of a setting of your own, which has a prefix and a dot, as app.user_id has';
    if (!CUSTOM_SETTING.test(name) || /^tierwire\./i.test(name))
      issues.push({ code: 'custom', message, input: undefined, path: [name] });
  }
});
