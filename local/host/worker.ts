import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { join } from 'node:path';

export interface Binding {
  type: string;
  direction: string;
  [property: string]: unknown;
}

/** A value as it crosses between the host and the worker. */
export interface TypedData {
  string?: string;
  json?: string;
  int?: number;
  double?: number;
  bytes?: Uint8Array;
  http?: unknown;
  modelBindingData?: unknown;
}

export interface AppFunction {
  name: string;
  trigger: Binding;
  invoke(data: TypedData, triggerMetadata?: Record<string, TypedData>): Promise<TypedData | undefined>;
}

interface Metadata {
  name: string;
  bindings: Record<string, Binding>;
}

interface ProgrammingModel {
  getInvocationModel(context: object): {
    getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
    invokeFunction(context: unknown, inputs: unknown[], handler: unknown): Promise<unknown>;
    getResponse(context: unknown, result: unknown): Promise<{ returnValue?: TypedData | null }>;
  };
}

export const log = (message: string): void => console.error(`${new Date().toISOString()} ${message}`);
export const errorText = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Loads a function app as Azure's Node worker does: by standing in for the module `@azure/functions-core`. */
export function loadApp(folder: string, durableClientBinding: () => string): AppFunction[] {
  const functions: AppFunction[] = [];
  let model: ProgrammingModel;

  async function invoke(metadata: Metadata, handler: unknown, data: TypedData, triggerMetadata = {}) {
    const inputData = Object.entries(metadata.bindings)
      .filter(([, { direction }]) => direction === 'in')
      .map(([name, { type }]) => {
        if (type !== 'durableClient' && !type.endsWith('Trigger'))
          throw new Error(`The local host has no ${type} input.`);
        return { name, data: type === 'durableClient' ? { string: durableClientBinding() } : data };
      });
    const invocation = model.getInvocationModel({
      invocationId: randomUUID(),
      metadata,
      request: { inputData, triggerMetadata },
      log: (level: string, _category: string, message: string) => log(`[${level}] ${metadata.name}: ${message}`),
    });
    const { context, inputs } = await invocation.getArguments();
    const result = await invocation.invokeFunction(context, inputs, handler);
    return (await invocation.getResponse(context, result)).returnValue ?? undefined;
  }

  class Disposable {
    dispose(): void {}
  }
  const core = {
    version: '3.10.0',
    hostVersion: '4.1040.0',
    Disposable,
    log: () => undefined,
    setProgrammingModel: (given: ProgrammingModel) => (model = given),
    getProgrammingModel: () => model,
    registerHook(name: string) {
      throw new Error(`The local host does not run ${name} hooks.`);
    },
    registerFunction(metadata: Metadata, handler: unknown) {
      const { name, bindings } = metadata;
      if (functions.some((each) => each.name.toLowerCase() === name.toLowerCase()))
        throw new Error(`Two functions are named ${name}.`);
      const trigger = Object.values(bindings).find(({ type }) => type.endsWith('Trigger'))!;
      functions.push({ name, trigger, invoke: (...input) => invoke(metadata, handler, ...input) });
      return new Disposable();
    },
  };

  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with its own `this` below
  const original = Module.prototype.require;
  Module.prototype.require = function (this: Module, id: string): unknown {
    return id === '@azure/functions-core' ? core : original.call(this, id);
  };
  const manifest = join(folder, 'package.json');
  const { main } = JSON.parse(readFileSync(manifest, 'utf8')) as { main: string };
  createRequire(manifest)(join(folder, main));
  return functions;
}
