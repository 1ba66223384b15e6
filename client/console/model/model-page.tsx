import { type ReactNode, useMemo, useState } from 'react';
import { clientFiles } from '../../../shared/codegen/client-files.js';
import { useRoute } from '../route.js';
import { useSession } from '../session.js';
import { Code } from '../ui/code.js';
import { Select } from '../ui/controls.js';
import { download } from '../ui/feedback.js';
import { Icon } from '../ui/icon.js';
import { SubPages } from '../ui/navigation.js';
import { Boundary, Empty } from '../ui/states.js';
import { Diagram } from './diagram.js';

function ClientCode(): ReactNode {
  const { description } = useSession();
  const files = useMemo(() => clientFiles(description), [description]);
  const [path, setPath] = useState<string>();
  const file = files.find((each) => each.path === path) ?? files[0];
  if (!file) return <Empty icon="model" title="Nothing to generate" />;
  return (
    <div className="card panel">
      <div className="row wrap card-head">
        <Select label="File" value={file.path} options={files.map((each) => each.path)} onChange={setPath} />
        <button type="button" onClick={() => download(file.path.replace(/.*\//, ''), 'text/plain', [file.text])}>
          <Icon name="download" /> Download
        </button>
        <span className="muted">
          <code>tierwire generate</code> writes all {files.length} files into your project.
        </span>
      </div>
      <div className="pad scroll">
        <Code text={file.text} label="the file" />
      </div>
    </div>
  );
}

export function ModelPage(): ReactNode {
  const { entities } = useSession();
  const current = useRoute().path[1] === 'code' ? 'code' : 'diagram';
  const diagram = entities.size ? (
    <Diagram />
  ) : (
    <Empty icon="model" title="No entities">
      The console shows what your own rights reach.
    </Empty>
  );
  return (
    <div className="page">
      <div className="row wrap page-head">
        <h1>Model</h1>
        <SubPages page="model" current={current} titles={{ diagram: 'Diagram', code: 'Client code' }} />
      </div>
      <Boundary key={current}>{current === 'code' ? <ClientCode /> : diagram}</Boundary>
    </div>
  );
}
