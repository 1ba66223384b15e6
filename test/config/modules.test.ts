import { join } from 'node:path';
import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { loadApplication } from '../../server/app/modules.js';

t.test('a module that cannot be loaded is reported with the cause, even when that lies in a package', async (t) => {
  const folder = t.testdir({
    'app.mjs': "import 'broken';",
    node_modules: { broken: { 'package.json': '{ "main": "index.mjs" }', 'index.mjs': "import './gone.mjs';" } },
  });
  const error = await loadApplication(parseSettings({ modules: ['app.mjs'] }, folder)).catch((error) => error);
  t.match(error.message, `${join(folder, 'app.mjs')} cannot be loaded`);
  t.match(error.message, /Cannot find module .*gone\.mjs/);
  t.notMatch(error.message, 'node:internal');
});
