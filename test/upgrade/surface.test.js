const { spawnSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const manifest = require('../../package.json');
const { plainSettings } = require('../support/database');
const { scratchFolder } = require('../support/helpers');
const { startDev } = require('../support/stack');
const { releases } = require('./releases');
const { commandsOf } = require('./surface');

const ROOT = join(__dirname, '../..');
const PROSE = ['description', 'summary', 'title'];
const CHOICES = ['anyOf', 'oneOf', 'enum', 'parameters'];

/** Where `now` has lost or changed something of an OpenAPI document. Additions are fine, unless callers must make them. */
function breaks(was, now, path = '') {
  if (typeof was !== 'object' || was === null) return was === now ? [] : [path];
  if (typeof now !== 'object' || now === null) return [path];
  const answer = path.includes('/responses');
  const isSchema = !path.endsWith('/properties');
  const [required, requiredNow] = [was, now].map((each) =>
    isSchema && Array.isArray(each.required) ? each.required : [],
  );
  const [fewer, more] = answer ? [required, requiredNow] : [requiredNow, required];

  return Object.entries(was)
    .flatMap(([key, value]) => {
      if (isSchema && (PROSE.includes(key) || (key === 'required' && Array.isArray(value)))) return [];
      if (!isSchema || !CHOICES.includes(key)) return breaks(value, now[key], `${path}/${key}`);
      const isKept = (choice) => now[key]?.some((each) => breaks(choice, each, `${path}/${key}`).length === 0);
      return value.flatMap((choice, at) => (isKept(choice) ? [] : `${path}/${key}/${choice.name ?? at}`));
    })
    .concat(fewer.filter((name) => !more.includes(name)).map((name) => `${path}/required/${name}`));
}

describe.each(releases)('the surface of $name', ({ read }) => {
  const released = JSON.parse(read('openapi.json.gz'));

  test('its routes, parameters and answers are all still there', async () => {
    const dev = await startDev([], plainSettings);
    const current = await (await dev.api('openapi.json')).json().finally(dev.stop);
    expect(breaks(released, current)).toEqual([]);
  });

  test('that comparison notices a lost route, parameter or field, and a new demand', () => {
    const spoilt = structuredClone(released);
    delete spoilt.paths['/health'];
    spoilt.paths['/jobs'].get.parameters.shift();
    spoilt.paths['/jobs/{id}'].get.responses[200].content['application/json'].schema.required.pop();
    spoilt.paths['/uploads/{upload}/load'].post.requestBody.content['application/json'].schema.required.push('more');
    expect(
      breaks(released, spoilt)
        .map((path) => path.split('/').at(-1))
        .sort(),
    ).toEqual(['createdAt', 'health', 'limit', 'more']);
  });

  test('its commands take the same flags, and need no more arguments', () => {
    const current = commandsOf(ROOT);
    const needed = (all) => all.filter((argument) => argument.startsWith('<')).length;
    for (const [name, { flags, arguments: given }] of Object.entries(JSON.parse(read('commands.json')))) {
      expect(current).toHaveProperty([name, 'flags'], expect.arrayContaining(flags));
      expect(needed(current[name].arguments)).toBeLessThanOrEqual(needed(given));
      expect(current[name].arguments.length).toBeGreaterThanOrEqual(given.length);
    }
  });

  test('a program written against its library still compiles', () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'released.d.ts'), read('types.d.ts.txt'));
    writeFileSync(
      join(folder, 'program.ts'),
      `import * as now from ${JSON.stringify(join(ROOT, manifest.types.replace('.d.ts', '')))};
       import type * as was from './released';
       // Assignment alone would not notice an optional member that has gone.
       type Kept<Was, Now> = [Was, keyof Was] extends [Now, keyof Now] ? true : false;
       export const kept: true[] = [
         true as Kept<was.loadArguments, Parameters<typeof now.load>[0]>,
         true as Kept<was.copyArguments, Parameters<typeof now.copy>[0]>,
         true as Kept<was.LoadOptions, now.LoadOptions>,
         true as Kept<was.CopyOptions, now.CopyOptions>,
         true as Kept<was.RunSettings, now.RunSettings>,
         true as Kept<was.Place, now.Place>,
       ];
       export const results = (load: was.loadArguments, copy: was.copyArguments): Promise<was.Job>[] => [now.load(load), now.copy(copy)];
       export const member = (job: now.Job, name: keyof was.Job) => job[name];
       export const error: Error & { fault: string } = new now.SluiceError('A message.', 'input');`,
    );
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--target', 'es2022', '--module', 'commonjs'];
    const compiled = spawnSync(
      process.execPath,
      [require.resolve('typescript/bin/tsc'), ...flags, join(folder, 'program.ts')],
      { encoding: 'utf8' },
    );
    expect([compiled.status, compiled.stdout]).toEqual([0, '']);
  });
});
