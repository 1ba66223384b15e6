import { type ReactNode, useEffect, useState } from 'react';
import type { Explanation, Question } from '../../../shared/wire/console.js';
import { useRoute } from '../route.js';
import { useSession } from '../session.js';
import { Select } from '../ui/controls.js';
import { Icon } from '../ui/icon.js';
import { Empty, ErrorNote, Loading } from '../ui/states.js';
import { useLoad } from '../ui/use-task.js';
import { splitList } from '../values.js';

const TYPING_PAUSE_MS = 250;
const tones = { allows: 'good', refuses: 'bad', limits: 'warn' };

function Verdict({ allowed, refusal, steps }: Explanation): ReactNode {
  return (
    <>
      <p className={`note ${allowed ? 'good' : 'bad'}`} role="status">
        <Icon name={allowed ? 'check' : 'close'} />
        <span>
          <strong>{allowed ? 'Allowed' : 'Refused'}</strong>
          {refusal && ` with ${refusal.code}: ${refusal.message}`}
          {allowed && steps.some(({ outcome }) => outcome === 'limits') && ', for some rows'}
        </span>
      </p>
      <ol className="steps">
        {steps.map(({ title, outcome, reason }, at) => (
          <li key={at}>
            <span className={`badge ${tones[outcome]}`}>{outcome}</span>
            <div>
              <strong>{title}</strong>
              <p className="muted">{reason}</p>
            </div>
          </li>
        ))}
      </ol>
    </>
  );
}

export function Why(): ReactNode {
  const { overview, admin, client, entities } = useSession();
  const { params } = useRoute();
  const targets = [
    ...overview.destinations.flatMap(({ name: destination, methods }) =>
      methods.map(
        ({ name: method }) => [JSON.stringify({ destination, method }), `call ${destination}.${method}`] as const,
      ),
    ),
    ...overview.groups.flatMap(({ kind, name: entity }) =>
      kind === 'entity'
        ? ['read', 'insert', 'update', 'delete'].map(
            (right) => [JSON.stringify({ entity, right }), `${right} ${entity}`] as const,
          )
        : [],
    ),
  ];
  const linked = JSON.stringify({ destination: params.get('destination'), method: params.get('method') });
  const [form, setForm] = useState({
    target: (targets.find(([key]) => key === linked) ?? targets[0])?.[0] ?? '{}',
    field: '',
    signedIn: !!client.user,
    roles: client.user?.roles.join(', ') ?? '',
    address: overview.address,
    secure: location.protocol === 'https:',
    channel: overview.channels[0]?.name ?? '',
  });
  const [asked, setAsked] = useState(form);
  useEffect(() => {
    const timer = setTimeout(setAsked, TYPING_PAUSE_MS, form);
    return () => clearTimeout(timer);
  }, [form]);
  const change = (part: Partial<typeof form>): void => setForm({ ...form, ...part });
  const { value, error, loading } = useLoad(() => {
    const { target, field, signedIn, roles, ...rest } = asked;
    const aim = { ...(JSON.parse(target) as Question['target']), ...(field && { field }) };
    return admin.explain({ ...rest, target: aim, roles: signedIn ? splitList(roles) : null });
  }, [asked, overview]);

  if (!targets.length) return <Empty icon="security" title="Nothing is exposed yet" />;
  const { entity, right } = JSON.parse(form.target) as { entity?: string; right?: string };
  const fields = right === 'delete' ? [] : (entities.get(entity ?? '')?.fields.map(({ name }) => name) ?? []);
  return (
    <div className="workbench">
      <div className="card stack pad scroll">
        <label className="field">
          <span>Action</span>
          <Select value={form.target} options={targets} onChange={(target) => change({ target, field: '' })} />
        </label>
        {fields.length > 0 && (
          <label className="field">
            <span>Field</span>
            <Select
              value={form.field}
              options={[['', 'None in particular'], ...fields]}
              onChange={(field) => change({ field })}
            />
          </label>
        )}
        <label className="row">
          <input type="checkbox" checked={form.signedIn} onChange={() => change({ signedIn: !form.signedIn })} /> Signed
          in
        </label>
        <label className="field">
          <span>Roles</span>
          <input
            placeholder="Separated by commas"
            disabled={!form.signedIn}
            value={form.roles}
            onChange={(event) => change({ roles: event.target.value })}
          />
        </label>
        <label className="field">
          <span>Address</span>
          <input value={form.address} onChange={(event) => change({ address: event.target.value })} />
        </label>
        <label className="field">
          <span>Channel</span>
          <Select
            value={form.channel}
            options={overview.channels.map(({ name }) => name)}
            onChange={(channel) => change({ channel })}
          />
        </label>
        <label className="row">
          <input type="checkbox" checked={form.secure} onChange={() => change({ secure: !form.secure })} /> Over TLS
        </label>
      </div>
      <section
        className="card stack pad scroll"
        aria-label="Verdict"
        aria-busy={loading || asked !== form}
        tabIndex={0}
      >
        {error ? <ErrorNote error={error} /> : value ? <Verdict {...value} /> : <Loading />}
      </section>
    </div>
  );
}
