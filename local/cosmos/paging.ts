import type { Request, Rows } from './messages';

// The client's paging state is one of these bytes, then Cassandra's own state.
const [SERVE_ROWS, SERVE_NOTHING] = [0, 1];

/** Makes pages as awkward as Cosmos may: short, and each but the last preceded by an empty one. */
export function awkwardPaging(request: Request): { request: Request; reshape: (page: Rows) => Rows } {
  const given = request.pagingState;
  const pagingState = given && given.length > 1 ? given.subarray(1) : undefined;
  const wrap = (mark: number, state?: Buffer) => Buffer.concat([Buffer.of(mark), state ?? Buffer.alloc(0)]);
  if (given?.[0] !== SERVE_ROWS) {
    return {
      request: { ...request, pagingState, pageSize: 1 },
      reshape: (page) => ({ ...page, rows: [], pagingState: wrap(SERVE_ROWS, pagingState) }),
    };
  }
  return {
    request: { ...request, pagingState, pageSize: Math.ceil(request.pageSize! * 0.7) },
    reshape: (page) => ({ ...page, pagingState: page.pagingState && wrap(SERVE_NOTHING, page.pagingState) }),
  };
}
