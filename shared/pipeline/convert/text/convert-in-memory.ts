import { MB } from '../../../base/limits';
import { compute } from '../../../capacity/threads';
import { convertChunk } from './convert-chunk';
import type { Reading } from './reading';
import { reviewReading } from './settle-conventions';

/** What one request may hold of staged rows, without waiting its turn. */
export const IN_MEMORY_BYTES = 8 * MB;

/** Converts text that is all in memory into one lane, as far as IN_MEMORY_BYTES allows. */
export const convertInMemory = (text: Buffer, firstLine: number, reading: Reading, final: boolean) =>
  compute(text.length, convertChunk, text, firstLine, reading, 1, final, IN_MEMORY_BYTES);

/** The same, and again if the values overturn the first guess. */
export async function convertSettled(text: Buffer, guess: Reading, final = true) {
  for (let reading = guess, pass = 1; ; pass++) {
    const converted = await convertInMemory(text.subarray(reading.layout.offset), reading.layout.line, reading, final);
    const { decisions, ambiguities, warnings, again } = reviewReading(reading, converted.evidence, pass);
    reading = { ...reading, decisions };
    if (!again) return { reading, converted, ambiguities, warnings };
  }
}
