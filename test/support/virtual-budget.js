const { Bucket } = require('../../dist/local/cosmos/budget');
const { Backlog } = require('../../dist/shared/pacing/backlog');
const { Pacer } = require('../../dist/shared/pacing/pacer');

const CHARGE = 5.5;

/** Runs real pacers against the simulator's buckets on a clock of its own, so that a minute takes a moment. */
function simulate({ ru, seconds = 30, pacers = 1, partitions = 1, refill = 'continuous', hint = true, ...more }) {
  const { latencyMs = 8, serverSideRetry = false, maxRu, learned, charge = CHARGE, slowShare = 1 } = more;
  const ruAt = typeof ru === 'function' ? ru : () => ru;
  const start = 10_337;
  const limits = { concurrency: 1024, maxRu: maxRu && maxRu / pacers };
  const writers = Array.from({ length: pacers }, () => new Pacer(limits, true, learned, start));
  const buckets = Array.from({ length: partitions }, () => new Bucket());
  const spent = Array(seconds).fill(0);
  const agenda = new Map();
  const later = (at, action) => agenda.set(Math.ceil(at), [...(agenda.get(Math.ceil(at)) ?? []), action]);
  const result = { requests: 0, throttled: 0, longestMs: 0, writers };
  const refused = new Map(writers.map((pacer) => [pacer, new Backlog()]));
  let seed = 1;

  function arrive(pacer, ticket, now) {
    const second = Math.floor((now - start) / 1000);
    const physical = ticket.partition % partitions;
    const share = (physical === 0 ? slowShare : 1) / partitions;
    const wait = buckets[physical].spend(charge, ruAt(second) * share, refill, now);
    if (wait > 0 && serverSideRetry) return later(now + wait + (seed % 20), (then) => arrive(pacer, ticket, then));
    if (wait > 0) result.throttled++;
    else spent[second] += charge;
    result.longestMs = Math.max(result.longestMs, now - ticket.sentAt);
    later(now + latencyMs / 2, (then) => {
      if (wait <= 0) return pacer.accepted(ticket, charge, then);
      pacer.throttled(ticket, hint ? Math.ceil(wait) : undefined, then);
      refused.get(pacer).add({ partition: ticket.partition, notBefore: then + (hint ? wait : 0) + 100 });
    });
  }

  for (let now = start; now < start + seconds * 1000; now++) {
    for (const action of agenda.get(now) ?? []) action(now);
    agenda.delete(now);
    for (const pacer of writers) {
      while (pacer.wait(now) <= 0) {
        seed = (seed * 48_271) % 2_147_483_647;
        const again = pacer.favoursRetries && refused.get(pacer).take(now);
        const ticket = pacer.sent(again ? again.partition : seed >> 8, 1, CHARGE, now, Boolean(again));
        result.requests++;
        later(now + latencyMs / 2, (then) => arrive(pacer, ticket, then));
      }
    }
  }

  const sum = (from, to, amount) =>
    Array.from({ length: to - from }, (_, at) => amount(from + at)).reduce((a, b) => a + b);
  const used = (from = 0, to = seconds) => sum(from, to, (second) => spent[second]) / sum(from, to, ruAt);
  return { ...result, used, throttledShare: result.throttled / result.requests };
}

module.exports = { simulate };
