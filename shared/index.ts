// The package's library API.
export { SluiceError } from './base/errors';
export type { Options as LoadOptions } from './base/options';
export type { Proposal } from './immediate/infer-table';
export { connect, type Connection, type ConnectionOptions } from './library/connection';
export { aggregate, copy, deleteRows, exportTable, load, verify } from './library/jobs';
export type {
  AggregateOptions,
  CopyOptions,
  DeleteOptions,
  ExportOptions,
  LoadInput,
  Job,
  JobResult,
  RunSettings,
  VerifyOptions,
} from './library/jobs';
export { createTable, infer, read, type ReadQuery } from './library/tables';
export type { Problem } from './rows/problem';
export type { Definition as TableDefinition } from './tables/definition';
export type { Place } from './tables/place';
