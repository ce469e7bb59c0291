declare module 'unbzip2-stream/lib/bzip2' {
  type Bits = (count: number | null) => number;
  const bzip2: {
    /** Gives the stream's block size, in hundreds of thousands of bytes. */
    header(bits: Bits): number;
    /** Decodes one block. Gives the stream's checksum so far, or null at its end. */
    decompress(
      bits: Bits,
      put: (byte: number) => void,
      work: Int32Array,
      size: number,
      checksum: number,
    ): number | null;
  };
  export default bzip2;
}
