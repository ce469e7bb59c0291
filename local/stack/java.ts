import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const OR_USE_YOUR_OWN = 'Or set CASSANDRA_HOST (and CASSANDRA_PORT) to use a database that you already run.';

const JDK_FOLDERS = [
  '/usr/lib/jvm',
  '/Library/Java/JavaVirtualMachines',
  join(homedir(), '.sdkman/candidates/java'),
  'C:\\Program Files\\Eclipse Adoptium',
  'C:\\Program Files\\Microsoft',
];

/** Cassandra 5 runs on Java 11 and 17 only, and the first `java` on the path is often newer. */
export function findJava(): string {
  const installed = JDK_FOLDERS.filter(existsSync).flatMap((folder) =>
    readdirSync(folder).map((name) => join(folder, name)),
  );
  const homes = [
    process.env.JAVA_HOME ?? [],
    installed,
    '/opt/homebrew/opt/openjdk@17',
    '/usr/local/opt/openjdk@17',
  ].flat();
  const inHomes = homes.flatMap((home) => [join(home, 'bin/java'), join(home, 'Contents/Home/bin/java')]);
  const found = ['java', ...inHomes].find((java) =>
    /version "(11|17)[."]/.test(String(spawnSync(java, ['-version']).stderr)),
  );
  if (found) return found;
  throw new Error(
    'The local Cassandra needs JDK 17, and none was found. Install it (apt install openjdk-17-jre-headless, ' +
      `brew install openjdk@17, or https://adoptium.net), or point JAVA_HOME at it. ${OR_USE_YOUR_OWN}`,
  );
}
