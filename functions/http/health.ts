import { z } from 'zod';
import { messageOf } from '../../shared/base/errors';
import { json, operation, problem, resource } from './route';

const outcome = (check: Promise<unknown>) => check.then(() => 'ok', messageOf);

resource('health', 'health', {
  GET: operation({
    id: 'health',
    summary: 'Check the database and storage',
    answers: { 200: json(z.looseObject({ status: z.literal('ok'), flavor: z.enum(['cosmos', 'apache']) })) },
    async handle({ services: { database, control } }) {
      const [databaseState, storage] = await Promise.all([
        outcome(database.query('SELECT release_version FROM system.local')),
        outcome(control.stat('health')),
      ]);
      const checks = { database: databaseState, storage };
      const failing = Object.values(checks).filter((state) => state !== 'ok');
      if (failing.length > 0) return problem(503, failing.join(' '), { checks });
      return { jsonBody: { status: 'ok', flavor: (await database.session()).flavor, checks } };
    },
  }),
});
