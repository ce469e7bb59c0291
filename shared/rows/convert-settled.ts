import { convertChunk } from './convert-chunk';
import { review } from './decide';
import type { Reading } from './reading';

/** Converts text that is all in memory into one lane, and again if its values overturn the first guess. */
export function convertSettled(text: Buffer, guess: Reading, final = true) {
  for (let reading = guess, pass = 1; ; pass++) {
    const converted = convertChunk(text.subarray(reading.layout.offset), reading.layout.line, reading, 1, final);
    const { decisions, doubts, warnings, again } = review(reading, converted.evidence, pass);
    reading = { ...reading, decisions };
    if (!again) return { reading, converted, doubts, warnings };
  }
}
