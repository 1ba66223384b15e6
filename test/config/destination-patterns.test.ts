import t from 'tap';
import { parseSettings } from '../../server/config/settings.js';
import { Remote, RemotingService, serviceOf } from '../../server/services/decorators.js';
import { resolveDestinations } from '../../server/services/destinations.js';

@RemotingService('hr.Staff')
class Staff {
  @Remote() dismiss() {}
}

@RemotingService('hr.Leave')
class Leave {
  @Remote() grant() {}
}

const resolve = (pattern: object) => {
  const destinations = { staff: { source: 'hr.Staff' }, rest: { source: 'hr.*', ...pattern } };
  return resolveDestinations(parseSettings({ destinations }, '.'), [serviceOf(Staff)!, serviceOf(Leave)!]);
};

t.test("a pattern's rule for a method that another destination exposes stops start-up", async (t) => {
  for (const rule of [{ methods: { dismiss: 'nobody' } }, { excludeMethods: ['dismiss'] }])
    t.throws(() => resolve(rule), /destinations\.rest\..*has no effect.*hr\.Staff/);
  t.strictSame([...resolve({ methods: { grant: 'nobody' } }).keys()], ['staff', 'hr.Leave']);
});
