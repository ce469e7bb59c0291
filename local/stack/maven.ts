import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { OR_USE_YOUR_OWN } from './java';
import { launch } from './server-process';

export const cacheFolder = (): string =>
  process.env.SLUICE_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'sluice');

/** Gives a folder that holds the artifacts' jars and all that they need. It is fetched once for all checkouts. */
export async function fetchJars(
  coordinates: string | string[],
  say: (message: string) => void,
  signal?: AbortSignal,
): Promise<string> {
  const wanted = [coordinates].flat().map((each) => each.split(':'));
  const [, artifact, version] = wanted[0]!;
  const jars = join(cacheFolder(), `${artifact}-${version}`);
  if (existsSync(jars)) return jars;

  const mvn = process.platform === 'win32' ? ['cmd', '/c', 'mvn'] : ['mvn'];
  if (spawnSync(mvn[0]!, [...mvn.slice(1), '--version']).status !== 0) {
    throw new Error(
      `Maven is needed to fetch ${artifact}, and mvn was not found. Install it (apt install maven, ` +
        `brew install maven, or https://maven.apache.org). ${OR_USE_YOUR_OWN}`,
    );
  }
  say(`Fetching ${artifact} ${version} through Maven into ${jars} (first time only)…`);
  await mkdir(cacheFolder(), { recursive: true });
  const work = await mkdtemp(`${jars}.fetching-`);
  try {
    const pom = join(work, 'pom.xml');
    const dependencies = wanted.map(
      ([group, name, release]) =>
        `<dependency><groupId>${group}</groupId><artifactId>${name}</artifactId><version>${release}</version></dependency>`,
    );
    await writeFile(
      pom,
      `<project><modelVersion>4.0.0</modelVersion><groupId>local</groupId><artifactId>jars</artifactId><version>1</version>
       <dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    const copy = ['dependency:copy-dependencies', '-DincludeScope=runtime', `-DoutputDirectory=${join(work, 'jars')}`];
    await launch({ name: 'Maven', command: [...mvn, '--batch-mode', '--quiet', '--file', pom, ...copy], signal });
    // The folder appears whole or not at all; another process may have got there first.
    await rename(join(work, 'jars'), jars).catch((error: unknown) => {
      if (!existsSync(jars)) throw error;
    });
    return jars;
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}
