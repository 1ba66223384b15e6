import { type ReactNode, useEffect, useState } from 'react';
import { badRequest } from '../../../shared/errors.js';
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

function Verdict({ allowed, refusal, steps, caller }: Explanation): ReactNode {
  return (
    <>
      <p className={`note ${allowed ? 'good' : 'bad'}`} role="status">
        <Icon name={allowed ? 'check' : 'close'} />
        <span>
          <strong>{allowed ? 'Allowed' : 'Refused'}</strong>
          {refusal && ` with ${refusal.code}: ${refusal.message}`}
          {allowed && steps.some(({ outcome }) => outcome === 'limits') && ', for some rows'}
          {caller && ` (user ${caller.id}, with ${caller.roles.join(', ') || 'no roles'})`}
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

function parseClaims(text: string): Record<string, unknown> {
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    throw badRequest('Claims must be a JSON object, such as {"companyId": 1}.');
  }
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
    row: '',
    user: '',
    claims: '',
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
  const { value, error, loading } = useLoad(async () => {
    const { target, field, row, signedIn, roles, user, claims, ...rest } = asked;
    const chosen = JSON.parse(target) as Question['target'];
    const isComposite = 'entity' in chosen && (entities.get(chosen.entity)?.key.length ?? 0) > 1;
    const key = row.trim() && { key: isComposite ? row.split(',').map((part) => part.trim()) : [row.trim()] };
    return admin.explain({
      ...rest,
      target: { ...chosen, ...(field && { field }), ...key },
      roles: signedIn ? splitList(roles) : null,
      ...(signedIn && user.trim() && { user: user.trim() }),
      ...(signedIn && claims.trim() && { claims: parseClaims(claims) }),
    });
  }, [asked, overview]);

  if (!targets.length) return <Empty icon="security" title="Nothing is exposed yet" />;
  const { entity, right } = JSON.parse(form.target) as { entity?: string; right?: string };
  const fields = right === 'delete' ? [] : (entities.get(entity ?? '')?.fields.map(({ name }) => name) ?? []);
  const hasStoredRoles = overview.users !== 'none' && !!form.user.trim();
  return (
    <div className="workbench">
      <div className="card stack pad scroll">
        <label className="field">
          <span>Action</span>
          <Select value={form.target} options={targets} onChange={(target) => change({ target, field: '', row: '' })} />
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
        {entity && (
          <label className="field">
            <span>Row</span>
            <input
              placeholder={`Any, or its ${entities.get(entity)?.key.join(', ') || 'key'}`}
              value={form.row}
              onChange={(event) => change({ row: event.target.value })}
            />
          </label>
        )}
        <label className="row">
          <input type="checkbox" checked={form.signedIn} onChange={() => change({ signedIn: !form.signedIn })} /> Signed
          in
        </label>
        <label className="field">
          <span>User</span>
          <input
            placeholder={overview.users === 'none' ? 'Anyone, or an id' : 'Anyone, or a name'}
            disabled={!form.signedIn}
            value={form.user}
            onChange={(event) => change({ user: event.target.value })}
          />
        </label>
        <label className="field">
          <span>Roles</span>
          <input
            placeholder="Separated by commas"
            disabled={!form.signedIn || hasStoredRoles}
            value={form.roles}
            onChange={(event) => change({ roles: event.target.value })}
          />
        </label>
        <label className="field">
          <span>Claims</span>
          <input
            placeholder='{"companyId": 1}'
            disabled={!form.signedIn || hasStoredRoles}
            value={form.claims}
            onChange={(event) => change({ claims: event.target.value })}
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
