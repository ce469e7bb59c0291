import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Server } from 'node:http';
import Module, { createRequire } from 'node:module';
import { Server as NetServer } from 'node:net';
import { join } from 'node:path';
import { LOOPBACK } from '../loopback';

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
  invoke(data: TypedData, triggerMetadata?: Record<string, TypedData>, id?: string): Promise<TypedData | undefined>;
}

interface Metadata {
  name: string;
  bindings: Record<string, Binding>;
}

export interface App {
  functions: AppFunction[];
  /** Where the app takes HTTP requests as streams, if it has asked to. */
  streamPort?: number;
}

interface ProgrammingModel {
  getCapabilities(capabilities: object): Promise<{ HttpUri?: string }>;
  getInvocationModel(context: object): {
    getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
    invokeFunction(context: unknown, inputs: unknown[], handler: unknown): Promise<unknown>;
    getResponse(context: unknown, result: unknown): Promise<{ returnValue?: TypedData | null }>;
  };
}

export const log = (message: string): void => console.error(`${new Date().toISOString()} ${message}`);
export const errorText = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** Loads a function app as Azure's Node worker does: by standing in for the module `@azure/functions-core`. */
export async function loadApp(folder: string, durableClientBinding: () => string): Promise<App> {
  const functions: AppFunction[] = [];
  let model: ProgrammingModel;

  async function invoke(
    metadata: Metadata,
    handler: unknown,
    data: TypedData,
    triggerMetadata = {},
    invocationId: string = randomUUID(),
  ) {
    const inputData = Object.entries(metadata.bindings)
      .filter(([, { direction }]) => direction === 'in')
      .map(([name, { type }]) => {
        if (type !== 'durableClient' && !type.endsWith('Trigger'))
          throw new Error(`The local host has no ${type} input.`);
        return { name, data: type === 'durableClient' ? { string: durableClientBinding() } : data };
      });
    if (process.env.LOCAL_HOST_TRACE)
      log(
        `invoking ${Object.values(metadata.bindings)
          .map(({ type }) => type)
          .find((type) => type.endsWith('Trigger'))} ${metadata.name}`,
      );
    const invocation = model.getInvocationModel({
      invocationId,
      metadata,
      request: { inputData, triggerMetadata },
      log: (level: string, _category: string, message: string) =>
        (level !== 'information' || !process.env.LOCAL_HOST_QUIET) && log(`[${level}] ${metadata.name}: ${message}`),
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
  const { HttpUri } = await onLoopback(() => model.getCapabilities({}));
  return { functions, streamPort: HttpUri === undefined ? undefined : Number(new URL(HttpUri).port) };
}

/** The library's server for HTTP streams names no address, and would listen on every interface. */
async function onLoopback<T>(start: () => Promise<T>): Promise<T> {
  const prototype = Server.prototype as Partial<Server>;
  prototype.listen = function (this: Server, listening: unknown) {
    return NetServer.prototype.listen.call(this, { port: 0, host: LOOPBACK }, listening as () => void) as Server;
  };
  try {
    return await start();
  } finally {
    delete prototype.listen;
  }
}

/** In Azure, a function that runs past its time takes the whole worker down with it. */
export function withTimeout(fn: AppFunction, timeoutMs: number): AppFunction {
  const expire = () => {
    log(`${fn.name} ran past functionTimeout.`);
    process.exit(1);
  };
  return {
    ...fn,
    invoke(...input) {
      const timer = setTimeout(expire, timeoutMs);
      return fn.invoke(...input).finally(() => clearTimeout(timer));
    },
  };
}

export function functionNamed(functions: AppFunction[], name: string, triggerType: string): AppFunction {
  const found = functions.find((each) => each.name === name && each.trigger.type === triggerType);
  if (!found) throw new Error(`The app has no ${triggerType} function named ${name}.`);
  return found;
}
