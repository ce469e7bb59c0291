import type { QueryOptions } from 'cassandra-driver';
import { chargeOf, consistencyLevel } from '../cassandra/cql';
import type { Database } from '../cassandra/database';
import type { Reading } from '../rows/reading';
import { isConditional } from '../rows/staged-row';
import type { RowWindow } from './row-window';
import { Statements } from './statements';

export interface Answer {
  /** False if a condition did not hold. */
  applied: boolean;
  charge: number | undefined;
}

/** Makes one try at writing rows. */
export class RowExecutor {
  private readonly statements: Statements;
  private readonly options: QueryOptions;

  constructor(
    private readonly database: Database,
    { table, columns, flavor, options }: Pick<Reading, 'table' | 'columns' | 'flavor' | 'options'>,
  ) {
    this.statements = new Statements(table, columns, flavor);
    this.options = {
      prepare: true,
      logged: false,
      consistency: consistencyLevel(options.consistency ?? 'local_quorum'),
    };
  }

  mayShareBatch(window: RowWindow, row: number): boolean {
    return !isConditional(window.bytes, window.offsets[row]!);
  }

  async execute(window: RowWindow, rows: number[]): Promise<Answer> {
    const statements = rows.map((row) => this.statements.of(window, row));
    const { query, params } = statements[0]!;
    const result = await this.database.request(({ client }) =>
      statements.length > 1 ? client.batch(statements, this.options) : client.execute(query, params, this.options),
    );
    return { applied: result.wasApplied(), charge: chargeOf(result) };
  }
}
