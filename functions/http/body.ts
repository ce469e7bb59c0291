import type { HttpRequest } from '@azure/functions';
import { messageOf, SluiceError } from '../../shared/base/errors';
import { MB } from '../../shared/base/limits';
import { memory } from '../../shared/base/memory';

const MOST_JSON_BYTES = 4 * MB;
/** A caller that sends nothing for this long must not go on holding others up. */
const SILENCE_MS = 30_000;

export class BodyTooLarge extends SluiceError {}

/** A request's body, which stays with the caller until it is read. */
export class Body {
  /** It was sent in chunks. The host may then have dropped it, so that it looks empty. */
  readonly lacksLength: boolean;
  private readonly pieces: AsyncIterator<Uint8Array> | undefined;
  private readonly declaredSize: number;
  private unread: Uint8Array | undefined;
  private received = 0;
  private ended: boolean;

  constructor({ body, headers }: HttpRequest) {
    this.pieces = body?.[Symbol.asyncIterator]() as AsyncIterator<Uint8Array> | undefined;
    this.lacksLength = headers.has('transfer-encoding');
    this.declaredSize = body ? Number(headers.get('content-length')) : 0;
    this.ended = !body;
  }

  /** The next `size` bytes, or fewer if the body ends. */
  async read(size: number): Promise<Buffer> {
    const pieces: Uint8Array[] = [];
    let length = 0;
    for (let piece; length < size && (piece = await this.nextPiece());) {
      this.unread = piece.length > size - length ? piece.subarray(size - length) : undefined;
      length += piece.length;
      pieces.push(piece);
    }
    return Buffer.concat(pieces, Math.min(size, length));
  }

  /** Gives `use` the whole body, once there is memory for it. */
  whole<T>(use: (bytes: Buffer) => Promise<T>): Promise<T> {
    return memory.requests.use(2 * this.declaredSize, async () => use(await this.read(Infinity)));
  }

  async json(): Promise<unknown> {
    const bytes = await this.read(MOST_JSON_BYTES + 1);
    if (bytes.length > MOST_JSON_BYTES)
      throw new BodyTooLarge(`This route takes a body of at most ${MOST_JSON_BYTES / MB} MB. Shorten it.`);
    try {
      return JSON.parse(new TextDecoder().decode(bytes));
    } catch (error) {
      throw new SluiceError(`The body is not valid JSON (${messageOf(error)}).`);
    }
  }

  /** Many clients take no answer until they have sent all of their body. */
  async discardRest(): Promise<void> {
    while (await this.nextPiece().catch(() => undefined)) this.unread = undefined;
  }

  private async nextPiece(): Promise<Uint8Array | undefined> {
    if (this.unread || this.ended) return this.unread;
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => (timer = setTimeout(reject, SILENCE_MS)));
    const next = await Promise.race([this.pieces!.next(), silence]).catch(() => undefined);
    clearTimeout(timer);
    this.ended = next?.done !== false;
    if (next?.done === false) {
      this.received += next.value.length;
      return next.value;
    }
    if (next && this.received >= this.declaredSize) return undefined;
    throw new SluiceError(`The body stopped after ${this.received} bytes, so nothing was done with it. Send it again.`);
  }
}
