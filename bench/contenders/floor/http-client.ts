import { Decoder, Encoder } from '@msgpack/msgpack';

export async function post(url: string, headers: Record<string, string>, body: BodyInit): Promise<Response> {
  const response = await fetch(url, { method: 'POST', headers, body });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function messagePackClient(url: string, extraHeaders: Record<string, string> = {}) {
  const [encoder, decoder] = [new Encoder(), new Decoder()];
  const headers = { 'content-type': 'application/msgpack', ...extraHeaders };
  return async <Reply>(path: string, value: unknown): Promise<Reply> => {
    const response = await post(url + path, headers, encoder.encode(value));
    return decoder.decode(await response.arrayBuffer()) as Reply;
  };
}
