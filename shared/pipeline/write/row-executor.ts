import type { Host, types } from 'cassandra-driver';
import type { Session } from '../../cassandra/connect';
import { chargeOf, consistencyLevel } from '../../cassandra/cql';
import type { RawWrite } from '../../cassandra/driver/frames';
import { cellsOf } from '../../cassandra/driver/raw-cells';
import { sendRaw } from '../../cassandra/driver/raw-writes';
import { isUnprepared } from '../../cassandra/failures';
import { FLAVORS } from '../../cassandra/flavors';
import type { PinnedTable } from '../../cassandra/pinned-table';
import { Ring } from '../../cassandra/ring';
import { sameValue } from '../../codecs/ordering';
import type { RowWindow } from '../../rows/row-window';
import { Action, actionOf, isConditional, lifeLeft } from '../../rows/staged-row';
import { isStamped } from '../../rows/stamps';
import type { Target } from '../../rows/target';
import { type Bound, BoundWrites, RowStatements } from './bound-statements';
import { RangeDeletes } from './range-deletes';
import { ReadFirst } from './read-first';
import { stampedStatements } from './stamped-statements';
import { isStampedByServer, Statements } from './statements';
import type { WriteClock } from './write-clock';

/** A row this close to expiring goes alone, so that it can be left out if it does. */
const NEAR_EXPIRY_SECONDS = 30;
/** Larger rows gain nothing by going direct, and the driver holds them back while a socket is full. */
const DIRECT_BYTES = 32 * 1024;

/**
 * `skipped`: it has expired, or its condition did not hold. `uncertain`: it did not hold, but perhaps only because an earlier try was
 * applied. `unfinished`: the line needs more requests.
 */
export type Verdict = 'applied' | 'skipped' | 'uncertain' | 'unfinished';

export interface Reply {
  verdict: Verdict;
  charge: number | undefined;
  /** How long an unfinished line must wait for its next request. */
  waitMs?: number;
}

export type Replied = (error: unknown, reply?: Reply) => void;

/** Makes one request towards writing rows. */
export class RowExecutor {
  private readonly statements: Statements;
  private readonly boundWrites: BoundWrites;
  private readonly rangeDeletes: RangeDeletes;
  private readonly readFirst: ReadFirst;
  private readonly consistency: types.consistencies;
  private readonly staticSlots: number[];
  private session: Session | undefined;
  private ring: Ring | undefined;

  constructor(
    private readonly table: PinnedTable,
    private readonly target: Target,
    private readonly clock: WriteClock,
  ) {
    this.consistency = consistencyLevel(target.options.consistency ?? 'local_quorum');
    this.statements = new Statements(target, (cql) => table.marked(cql));
    this.staticSlots = target.columns.flatMap(({ role }, slot) =>
      role === 'static' && FLAVORS[target.flavor].storesDocuments ? slot : [],
    );
    this.boundWrites = new BoundWrites((cql) => table.marked(cql));
    this.readFirst = new ReadFirst(table, target);
    this.rangeDeletes = new RangeDeletes(table, target);
  }

  mayShareBatch(window: RowWindow, row: number): boolean {
    const start = window.offsets[row]!;
    return (
      !isConditional(window.bytes, start) &&
      !deletesRange(window, row) &&
      !this.readFirst.concerns(window, row) &&
      !this.needsPartition(window, row) &&
      lifeLeft(window.bytes, start) > NEAR_EXPIRY_SECONDS
    );
  }

  /** Cosmos takes one write at a time to a row, and may keep a partition's static cells as one. */
  needsPartition(window: RowWindow, row: number): boolean {
    return this.staticSlots.length > 0 && this.staticSlots.some((slot) => window.has(row, slot));
  }

  /** The node to send a row to, if it matters. */
  ownerOf(window: RowWindow, row: number): Host | undefined {
    return this.ring?.ownerOf(window.tokenOf(row));
  }

  /** `replied` is called later, never at once. */
  execute(window: RowWindow, rows: number[], replied: Replied): void {
    if (rows.length > 1 || !this.sendDirect(window, rows, replied)) this.sendByDriver(window, rows, replied);
  }

  private sendDirect(window: RowWindow, rows: number[], replied: Replied): boolean {
    const row = rows[0]!;
    if (!this.session || window.sizeOf(row) > DIRECT_BYTES || !this.mayShareBatch(window, row)) return false;
    const write = this.writeOf(window, rows);
    if (write.statements.length !== 1 || !write.statements[0]!.prepare) return false;
    return this.session.direct.send(write, this.ownerOf(window, row), (error, charge) => {
      if (!error) replied(undefined, { verdict: 'applied', charge });
      else if (isUnprepared(error)) this.sendByDriver(window, rows, replied);
      else this.table.request(() => Promise.reject(error)).catch(replied);
    });
  }

  private sendByDriver(window: RowWindow, rows: number[], replied: Replied): void {
    this.request(window, rows).then((reply) => replied(undefined, reply), replied);
  }

  private async request(window: RowWindow, rows: number[]): Promise<Reply> {
    const { table, consistency } = this;
    const row = rows[0]!;
    const session = await table.database.session();
    if (session !== this.session) [this.session, this.ring] = [session, Ring.of(session)];
    // Where the server stamps the writes, sending a partition's to its owner also keeps them on one clock.
    const options = { prepare: true, consistency, table, owner: this.ownerOf(window, row) };
    // The driver sends no timestamp for null, which its types leave out.
    if (deletesRange(window, row))
      return this.rangeDeletes.step(window, row, { ...options, timestamp: (this.timestamp() ?? null) as number });
    if (rows.length === 1 && lifeLeft(window.bytes, window.offsets[row]!) < 1) return { verdict: 'skipped', charge: 0 };
    const send = (write: RawWrite) => table.request(({ client }) => sendRaw(client, write, options));
    if (this.readFirst.concerns(window, row)) {
      const sendBound = (statements: Bound[]) => send(this.boundWrites.of(statements, consistency, this.timestamp()));
      return this.readFirst.step(window, row, session, (statements) => sendBound(statements).then(chargeOf));
    }
    const write = this.writeOf(window, rows);
    if (write.statements.length === 0) return { verdict: 'skipped', charge: 0 };
    const result = await send(write);
    const conditional = isConditional(window.bytes, window.offsets[row]!);
    return { verdict: conditional ? this.judge(window, row, result) : 'applied', charge: chargeOf(result) };
  }

  private writeOf(window: RowWindow, rows: number[]): RawWrite {
    const { consistency, target } = this;
    if (!rows.some((row) => isStamped(window, row)))
      return this.statements.of(window, rows, consistency, this.timestamp());
    const statements = rows.flatMap((row) => stampedStatements(new RowStatements(target, window, row)));
    return this.boundWrites.of(statements, consistency, this.timestamp());
  }

  private timestamp(): number | undefined {
    return isStampedByServer(this.target) ? undefined : this.clock.next();
  }

  private judge(window: RowWindow, row: number, result: types.ResultSet): Verdict {
    const { names, rows } = cellsOf(result);
    const [applied, ...stored] = rows[0]!;
    if (applied![0]) return 'applied';
    if (!window.mayBeApplied(row)) return 'skipped';

    // Other rows of the partition may have set its static cells since, so those prove nothing about a row.
    const telling = window.spansPartition(row) ? 'static' : 'regular';
    const given = this.target.columns.flatMap((column, slot) =>
      column.role === telling && window.has(row, slot) ? { column, cell: window.cell(row, slot) } : [],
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
