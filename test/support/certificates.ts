import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

interface Certificate {
  cert: string;
  key: string;
}

/** A certificate for the common name `name`, in `folder`. Without an issuer it signs itself, and can sign others. */
export function makeCertificate(
  folder: string,
  name: string,
  { hosts = 'IP:127.0.0.1', issuer }: { hosts?: string; issuer?: Certificate } = {},
): Certificate {
  const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1'.split(' ');
  const signing = issuer ? ['-CA', issuer.cert, '-CAkey', issuer.key] : [];
  const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${hosts}`];
  execFileSync('openssl', [...request, ...signing, ...subject, '-out', cert, '-keyout', key], { stdio: 'pipe' });
  return { cert, key };
}
