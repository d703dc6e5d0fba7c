/** The most bytes in any batch. */
const MAX_BYTES = 16 * 1024 * 1024
const MIN_BYTES = 256 * 1024
const RECOVERY = 1.02

/**
 * How many bytes a batch may grow to. A store can fail a commit for its size alone and call that an outage, as
 * MongoDB does when a transaction crowds its cache. The same batch would fail for ever, so this outlives restarts.
 */
export class BatchSize {
  #bytes = MAX_BYTES

  get bytes(): number {
    return this.#bytes
  }

  landed(): void {
    this.#bytes = Math.min(this.#bytes * RECOVERY, MAX_BYTES)
  }

  /** Notes that the commit of a batch of some size ended in an error. */
  failed(bytes: number): void {
    if (bytes > MIN_BYTES) this.#bytes = Math.max(Math.min(bytes, this.#bytes) / 2, MIN_BYTES)
  }
}
