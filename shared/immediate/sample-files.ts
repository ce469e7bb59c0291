import { MB } from '../base/limits';
import type { Options } from '../base/options';
import { type Member, type OpenFile, openFile, type Opening } from '../pipeline/read/open-file';
import { unpack } from '../pipeline/read/text/unpack';
import { inFile } from '../pipeline/source/file-plan';
import { namesOf } from '../pipeline/source/survey';
import { type Content, contentIn, headOf } from '../storage/content';

/** So many files are looked into. They are spread over all, whose partition folders differ. */
const FILES_SAMPLED = 20;
/** The most of a packed file that is held. A sheet is text, of which the start is enough. */
const HELD_BYTES = { entry: 32 * MB, plain: 32 * MB, sheet: MB };

export interface GivenFile {
  /** Absent for a lone file, whose errors need not name it. */
  name?: string;
  path?: string;
  content: Content;
}

/** `content` holds all of the file if `whole`, and else its start. */
export type SampledFile = OpenFile & Omit<GivenFile, 'content'> & { whole: boolean };

function spread<T>(items: T[], most: number): T[] {
  const count = Math.min(items.length, most);
  return Array.from({ length: count }, (_, at) => items[Math.floor((at * items.length) / count)]!);
}

/** Opens some of the files, and of the files within them, in memory. `count` is how many there are. `textBytes`
 * is how much of their text to hold in all, where more than the usual sample is wanted. */
export async function sampleFiles(
  given: GivenFile[],
  options: Options,
  recogniser: Opening['recogniser'],
  textBytes = 0,
) {
  const sampled = { files: [] as SampledFile[], count: given.length };
  const copy: Opening['copy'] = async (what, pieces) => {
    const { bytes, whole } = await headOf(pieces, HELD_BYTES[what]);
    return { ...contentIn(bytes), cut: !whole };
  };
  async function open({ content, ...names }: GivenFile, room: number, member?: Member): Promise<void> {
    const file = await openFile(content, { options, recogniser, copy }, member).catch((error: unknown) => {
      throw inFile(names.name, error);
    });
    if (Array.isArray(file)) {
      sampled.count += file.length - 1;
      for (const each of spread(file, room)) await open({ ...namesOf(names, each), content }, 1, each);
    } else if (file.sample) {
      const wanted = textBytes / Math.min(sampled.count, FILES_SAMPLED);
      const isEnough = file.sample.whole || wanted <= file.sample.bytes.length;
      const sample = isEnough ? file.sample : await headOf(unpack(file.content, file.packing), wanted);
      const whole = sample.whole && !('cut' in file.content && file.content.cut);
      sampled.files.push({ ...file, ...names, sample: { ...sample, whole }, content: contentIn(sample.bytes), whole });
    } else sampled.files.push({ ...file, ...names, whole: true });
  }
  for (const file of spread(given, FILES_SAMPLED)) await open(file, Math.ceil(FILES_SAMPLED / given.length));
  return sampled;
}
