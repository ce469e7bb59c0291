import { type RawPage, rowsIn } from '../../cassandra/driver/raw-cells';
import type { Flow } from '../../jobs/plan/plan-tables';
import type { Target } from '../../rows/target';
import { RowSink } from '../convert/table/convert-rows';
import type { Sink } from '../convert/table/page-consumer';
import { Aggregator } from '../export/aggregate';
import { TextSink } from '../export/text-export';
import type { Batch } from '../stage/chunks';

export interface ScannedPage {
  rows: RawPage;
  /** In epoch milliseconds. */
  askedAt: number;
}

/** What one chunk's pages come to: staged rows, text or partial aggregates. */
export function batchOf(pages: ScannedPage[], flow: Flow, layout: Target | undefined, lanes: number): Batch {
  const sink = sinkFor(flow, layout, lanes);
  for (const { rows, askedAt } of pages) sink.add(rowsIn(rows), askedAt);
  return sink.finish();
}

function sinkFor(flow: Flow, layout: Target | undefined, lanes: number): Sink {
  if ('staging' in flow) return new RowSink(flow.scan, layout!, flow.staging, lanes);
  return 'text' in flow ? new TextSink(flow.scan.columns, flow.text) : new Aggregator(flow.aggregation);
}
