import { type RawPage, rowsIn } from '../../cassandra/driver/raw-cells';
import type { Flow } from '../../jobs/plan/plan-tables';
import type { Target } from '../../rows/target';
import { RowConverter } from '../convert/table/convert-rows';
import type { PageConsumer } from '../convert/table/page-consumer';
import { Aggregator } from '../export/aggregate';
import { TextExporter } from '../export/text-export';
import type { ChunkContent } from '../stage/chunks';

export interface ScannedPage {
  rows: RawPage;
  /** In epoch milliseconds. */
  askedAt: number;
}

/** What one chunk's pages come to: staged rows, text or partial aggregates. */
export function convertPages(
  pages: ScannedPage[],
  flow: Flow,
  target: Target | undefined,
  lanes: number,
): ChunkContent {
  const consumer = consumerFor(flow, target, lanes);
  for (const { rows, askedAt } of pages) consumer.add(rowsIn(rows), askedAt);
  return consumer.finish();
}

function consumerFor(flow: Flow, target: Target | undefined, lanes: number): PageConsumer {
  if ('staging' in flow) return new RowConverter(flow.scan, target!, flow.staging, lanes);
  return 'text' in flow ? new TextExporter(flow.scan.columns, flow.text) : new Aggregator(flow.aggregation);
}
