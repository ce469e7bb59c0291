import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { problemAnswer } from './answers';
import { json, type Operation, operation, resource, resources } from './route';

const PROBLEMS = [400, 401, 403, 404, 409, 413, 415, 422, 429, 503];

function schemaOf(schema: z.ZodType) {
  // The output side, because the input side also allows each value as text.
  const described = z.toJSONSchema(schema, { io: 'output' });
  delete described.$schema;
  return described;
}

const contentOf = (schemas: Record<string, z.ZodType>) =>
  Object.fromEntries(Object.entries(schemas).map(([mediaType, schema]) => [mediaType, { schema: schemaOf(schema) }]));

function parametersOf(path: string, { query, filters, headers = {} }: Operation): object[] {
  const text = { type: 'string' };
  const inQuery = Object.entries(query ? (schemaOf(query).properties ?? {}) : {}) as [
    string,
    z.core.JSONSchema.JSONSchema,
  ][];
  const where = {
    name: 'where',
    in: 'query',
    description: 'Filters: where.<column>=v, repeated for any of several; where.<column>.gte=v, also gt, lt and lte.',
    schema: { type: 'object', patternProperties: { '^where\\.': text }, additionalProperties: false },
  };
  return [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: 'path', required: true, schema: text })),
    ...inQuery.map(([name, { description, ...schema }]) => ({
      name,
      in: 'query',
      description,
      ...(schema.type === 'object' ? { content: { 'application/json': { schema } } } : { schema, explode: false }),
    })),
    ...(filters ? [where] : []),
    ...Object.entries(headers).map(([name, description]) => ({ name, in: 'header', description, schema: text })),
  ];
}

function describe(path: string, described: Operation, anonymous: boolean): object {
  const { id, summary, body, rows, filters, answers } = described;
  const content = body ? json(body) : rows;
  const successes = Object.entries(answers).map(([status, schemas]) => [
    status,
    { description: STATUS_CODES[status], content: contentOf(schemas) },
  ]);
  const failures = PROBLEMS.map((status) => [status, { $ref: '#/components/responses/problem' }]);
  return {
    operationId: id,
    summary,
    parameters: parametersOf(path, described),
    requestBody: content && { required: !filters, content: contentOf(content) },
    responses: Object.fromEntries([...successes, ...failures]) as object,
    security: anonymous ? [] : undefined,
  };
}

function document(): object {
  const paths = resources.map(({ path, operations, anonymous }) => [
    `/${path}`,
    Object.fromEntries(
      Object.entries(operations).map(([method, each]) => [method.toLowerCase(), describe(path, each, anonymous)]),
    ),
  ]);
  return {
    openapi: '3.1.0',
    info: { title: 'Sluice', version: '1' },
    servers: [{ url: '/api' }],
    security: [{ functionKey: [] }],
    paths: Object.fromEntries(paths) as object,
    components: {
      securitySchemes: { functionKey: { type: 'apiKey', in: 'header', name: 'x-functions-key' } },
      responses: {
        problem: {
          description: 'An RFC 9457 problem',
          content: contentOf({ 'application/problem+json': problemAnswer }),
        },
      },
    },
  };
}

const GET = operation({
  id: 'openapi',
  summary: 'This description of the API',
  answers: { 200: json(z.looseObject({ openapi: z.string() })) },
  handle: () => Promise.resolve({ jsonBody: document() }),
});

resource('openapi', 'openapi.json', { GET }, true);
