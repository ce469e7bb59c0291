import type { Host, QueryOptions, types } from 'cassandra-driver';
import { chargeOf, consistencyLevel } from '../cassandra/cql';
import type { Session } from '../cassandra/connect';
import type { Database } from '../cassandra/database';
import { cellsOf } from '../cassandra/raw-cells';
import { sendRaw } from '../cassandra/raw-writes';
import { Ring } from '../cassandra/ring';
import { sameValue } from '../codecs/compare';
import { Action, actionOf, isConditional, lifeLeft } from '../rows/staged-row';
import { RangeDeletes } from './range-deletes';
import type { RowWindow } from './row-window';
import { Statements, type Target } from './statements';

/** A row this close to expiring goes alone, so that it can be left out if it does. */
const NEAR_EXPIRY_SECONDS = 30;

/**
 * `skipped`: it has expired, or its condition did not hold. `uncertain`: it did not hold, but perhaps only because an earlier try was
 * applied. `unfinished`: the line needs more requests.
 */
export type Verdict = 'applied' | 'skipped' | 'uncertain' | 'unfinished';

export interface Answer {
  verdict: Verdict;
  charge: number | undefined;
}

/** Makes one request towards writing rows. */
export class RowExecutor {
  private readonly statements: Statements;
  private readonly rangeDeletes: RangeDeletes;
  private readonly options: QueryOptions & { consistency: number };
  private session: Session | undefined;
  private ring: Ring | undefined;

  constructor(
    private readonly database: Database,
    private readonly target: Target,
  ) {
    const { consistency = 'local_quorum', operation, operationColumn, ifExists } = target.options;
    // The server stamps conditional writes by its own clock, so writes that mix with them must go by that clock too.
    const stamping = operation === 'insert' || operationColumn || ifExists ? ({ timestamp: null } as object) : {};
    this.options = { prepare: true, consistency: consistencyLevel(consistency), ...stamping };
    this.statements = new Statements(target);
    this.rangeDeletes = new RangeDeletes(database, target, this.options);
  }

  mayShareBatch(window: RowWindow, row: number): boolean {
    const start = window.offsets[row]!;
    return (
      !isConditional(window.bytes, start) &&
      !deletesRange(window, row) &&
      lifeLeft(window.bytes, start) > NEAR_EXPIRY_SECONDS
    );
  }

  /** The node to send a row to, if it matters. */
  ownerOf(window: RowWindow, row: number): Host | undefined {
    return this.ring?.ownerOf(window.tokenOf(row));
  }

  async execute(window: RowWindow, rows: number[]): Promise<Answer> {
    const row = rows[0]!;
    if (deletesRange(window, row)) return this.rangeDeletes.step(window, row);
    if (rows.length === 1 && lifeLeft(window.bytes, window.offsets[row]!) < 1) return { verdict: 'skipped', charge: 0 };
    const result = await this.database.request((session) => {
      if (session !== this.session) this.adopt(session);
      const owner = this.ownerOf(window, row);
      return sendRaw(
        session.client,
        this.statements.of(window, rows),
        owner ? { ...this.options, owner } : this.options,
      );
    });
    const conditional = isConditional(window.bytes, window.offsets[row]!);
    return { verdict: conditional ? this.judge(window, row, result) : 'applied', charge: chargeOf(result) };
  }

  private adopt(session: Session): void {
    this.session = session;
    // Cosmos's tokens are its own, and its nodes are gateways.
    this.ring = session.flavor === 'apache' ? Ring.of(session.client, session.datacenter) : undefined;
  }

  private judge(window: RowWindow, row: number, result: types.ResultSet): Verdict {
    const { names, rows } = cellsOf(result);
    const [applied, ...stored] = rows[0]!;
    if (applied![0]) return 'applied';
    if (!window.isInDoubt(row)) return 'skipped';

    const given = this.target.columns.flatMap((column, slot) =>
      slot >= window.keySize && window.has(row, slot) ? { column, cell: window.cell(row, slot) } : [],
    );
    // A refused insert is answered with the row that stood in its way. If that differs, it is not this line's work.
    const couldBeOwnWork =
      actionOf(window.bytes, window.offsets[row]!) === Action.Upsert
        ? given.every(
            ({ column, cell }) =>
              !names.includes(column.name) || sameValue(column.type, cell, stored[names.indexOf(column.name) - 1]!),
          )
        : given.every(({ cell }) => cell === null);
    return couldBeOwnWork ? 'uncertain' : 'skipped';
  }
}

const deletesRange = (window: RowWindow, row: number) =>
  actionOf(window.bytes, window.offsets[row]!) === Action.Delete && window.spansPartition(row);
