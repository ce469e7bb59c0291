import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions, createSecureContext } from 'node:tls';
import { messageOf, SluiceError } from '../base/errors';
import type { ConnectionSettings } from '../base/settings';

export const TLS_ADVICE =
  'The certificate must be trusted or be in CASSANDRA_CA_FILE, and name CASSANDRA_HOST or CASSANDRA_TLS_SERVER_NAME. ' +
  'For a server without TLS, set CASSANDRA_TLS=false';

/** By default the driver verifies nothing, and it dials addresses, so the names to verify must be given. */
export function tlsOptions(settings: ConnectionSettings): ConnectionOptions {
  const { host, contactPoints, serverName, caFile } = settings;
  const name = serverName ?? host;
  const alsoGood = serverName ? [] : contactPoints.map((point) => point.host);
  return {
    rejectUnauthorized: true,
    minVersion: 'TLSv1.2',
    servername: isIP(name) ? undefined : name,
    checkServerIdentity: (_, certificate) =>
      alsoGood.some((each) => !checkServerIdentity(each, certificate))
        ? undefined
        : checkServerIdentity(name, certificate),
    ca: caFile && readNamed('CASSANDRA_CA_FILE', caFile),
    ...clientIdentity(settings),
  };
}

function clientIdentity({ clientCertificate }: ConnectionSettings): ConnectionOptions {
  if (!clientCertificate) return {};
  const cert = readNamed('CASSANDRA_CERT_FILE', clientCertificate.certFile);
  const key = readNamed('CASSANDRA_KEY_FILE', clientCertificate.keyFile);
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    throw new SluiceError(
      `CASSANDRA_CERT_FILE and CASSANDRA_KEY_FILE cannot be used (${messageOf(error)}). ` +
        'Give a certificate and its own private key, both as PEM, with no passphrase.',
      'setup',
    );
  }
  return { cert, key };
}

/** The path is not shown: a key pasted in its place would be. */
function readNamed(setting: string, path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new SluiceError(`${setting} cannot be read (${code}). Set it to the path of a PEM file.`, 'setup');
  }
}
