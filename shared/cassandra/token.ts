/**
 * The high 32 bits of a key's token under Apache Cassandra's Murmur3 partitioner, which are enough to order and route
 * by. Written by hand, in 32-bit halves, because the driver's takes about six times as long.
 */
export function tokenOf(key: Buffer, start: number, end: number): number {
  state.fill(0);
  let at = start;
  for (; at + 16 <= end; at += 16) {
    for (let lane = H1; lane <= H2; lane += 2) {
      state[K] = key.readInt32LE(at + lane * 4 + 4);
      state[K + 1] = key.readInt32LE(at + lane * 4);
      absorb(lane);
      rotate(lane, lane === H1 ? 27 : 31);
      addLane(lane, H2 - lane);
      multiply(lane, 0, 5);
      add(lane, 0, lane === H1 ? 0x52dce729 : 0x38495ab5);
    }
  }
  for (let lane = H1; at < end; lane += 2) {
    let high = 0;
    let low = 0;
    // Unlike the published hash, Cassandra's extends the sign of each of these last bytes.
    for (let shift = 0; shift < 64 && at < end; shift += 8) {
      const byte = (key[at++]! << 24) >> 24;
      if (shift < 32) low ^= byte << shift;
      high ^= shift < 32 ? byte >> 31 : byte << (shift - 32);
    }
    state[K] = high;
    state[K + 1] = low;
    absorb(lane);
  }
  state[H1 + 1]! ^= end - start;
  state[H2 + 1]! ^= end - start;
  addLane(H1, H2);
  addLane(H2, H1);
  finalMix(H1);
  finalMix(H2);
  addLane(H1, H2);
  return state[H1]!;
}

/** Three 64-bit numbers, each as its high half and then its low. */
const state = new Int32Array(6);
const H1 = 0;
const H2 = 2;
const K = 4;

function absorb(lane: number): void {
  if (lane === H1) multiply(K, 0x87c37b91 | 0, 0x114253d5);
  else multiply(K, 0x4cf5ad43, 0x2745937f);
  rotate(K, 31);
  if (lane === H2) rotate(K, 2);
  if (lane === H1) multiply(K, 0x4cf5ad43, 0x2745937f);
  else multiply(K, 0x87c37b91 | 0, 0x114253d5);
  state[lane]! ^= state[K]!;
  state[lane + 1]! ^= state[K + 1]!;
}

function finalMix(lane: number): void {
  state[lane + 1]! ^= state[lane]! >>> 1;
  multiply(lane, 0xff51afd7 | 0, 0xed558ccd | 0);
  state[lane + 1]! ^= state[lane]! >>> 1;
  multiply(lane, 0xc4ceb9fe | 0, 0x1a85ec53);
  state[lane + 1]! ^= state[lane]! >>> 1;
}

function multiply(lane: number, high: number, low: number): void {
  const own = state[lane + 1]!;
  // The product of the low halves has more bits than a double holds, so its carry is found in 16-bit steps.
  const lower = (own >>> 16) * (low & 0xffff) + (Math.imul(own & 0xffff, low & 0xffff) >>> 16);
  const middle = (own & 0xffff) * (low >>> 16) + (lower & 0xffff);
  const carry = Math.imul(own >>> 16, low >>> 16) + (lower >>> 16) + (middle >>> 16);
  state[lane] = carry + Math.imul(state[lane]!, low) + Math.imul(own, high);
  state[lane + 1] = Math.imul(own, low);
}

function add(lane: number, high: number, low: number): void {
  const sum = (state[lane + 1]! + low) | 0;
  state[lane]! += high + (sum >>> 0 < low >>> 0 ? 1 : 0);
  state[lane + 1] = sum;
}

const addLane = (lane: number, other: number) => add(lane, state[other]!, state[other + 1]!);

/** By fewer than 32 bits. */
function rotate(lane: number, bits: number): void {
  const high = state[lane]!;
  const low = state[lane + 1]!;
  state[lane] = (high << bits) | (low >>> (32 - bits));
  state[lane + 1] = (low << bits) | (high >>> (32 - bits));
}
