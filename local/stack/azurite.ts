import { freePorts, LOOPBACK } from '../loopback';
import { launch, type Part } from './server-process';

const ACCOUNT = 'devstoreaccount1';
/** The emulator's published key, which guards nothing. */
const KEY = 'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';

export interface BlobWrite {
  container: string;
  name: string;
  api: 'PutBlob' | 'PutBlockList';
}

/** Starts Azurite. Its access log tells of each blob that is written, in order. */
export async function startAzurite(
  folder: string,
  onWrite: (write: BlobWrite) => void,
  signal?: AbortSignal,
): Promise<Part & { connectionString: string }> {
  const ports = await freePorts(3);
  const services = ['blob', 'queue', 'table'];
  const command = [
    [process.execPath, require.resolve('azurite/dist/src/azurite.js'), '--location', folder],
    ['--disableTelemetry', '--skipApiVersionCheck'],
    services.flatMap((service, at) => [`--${service}Host`, LOOPBACK, `--${service}Port`, String(ports[at])]),
  ].flat();

  const onLine = (line: string) => {
    const [, container, name, query = ''] =
      /"PUT \/\w+\/([^/?\s]+)\/([^?\s]+)(\?\S*)? HTTP[^"]*" 20[12]/.exec(line) ?? [];
    const operation = new URLSearchParams(query).get('comp');
    if (!container || !name || (operation && operation !== 'blocklist')) return;
    onWrite({ container, name: decodeURIComponent(name), api: operation ? 'PutBlockList' : 'PutBlob' });
  };
  const part = await launch({
    name: 'Azurite',
    command,
    ready: /Table service is successfully listening/,
    signal,
    onLine,
  });
  const endpoints = services.map(
    (service, at) =>
      `${service.replace(/./, (first) => first.toUpperCase())}Endpoint=http://${LOOPBACK}:${ports[at]}/${ACCOUNT}`,
  );
  return {
    ...part,
    connectionString: [
      'DefaultEndpointsProtocol=http',
      `AccountName=${ACCOUNT}`,
      `AccountKey=${KEY}`,
      ...endpoints,
      '',
    ].join(';'),
  };
}
