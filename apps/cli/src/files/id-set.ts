import { hash } from "node:crypto"

const WORDS = 3

/**
 * A set of event ids that keeps 96 bits of hash for each, in 16 to 32 bytes, so that it holds tens of millions.
 * Among a billion ids, the chance that any two collide is below one in a hundred billion.
 */
export class IdSet {
  #slots = new Int32Array(1024 * WORDS)
  #size = 0

  /** Adds an id, and says whether it was new. */
  add(id: string): boolean {
    const digest = hash("sha1", id, "binary")
    const word = (at: number): number =>
      digest.charCodeAt(at) |
      (digest.charCodeAt(at + 1) << 8) |
      (digest.charCodeAt(at + 2) << 16) |
      (digest.charCodeAt(at + 3) << 24)
    // A zero first word marks a free slot.
    const isNew = this.#insert(word(0) || 1, word(4), word(8))
    if (isNew && ++this.#size * WORDS > this.#slots.length * 0.75) this.#grow()
    return isNew
  }

  #insert(a: number, b: number, c: number): boolean {
    const slots = this.#slots
    for (let at = ((b >>> 0) % (slots.length / WORDS)) * WORDS; ; at = (at + WORDS) % slots.length) {
      if (slots[at] === a && slots[at + 1] === b && slots[at + 2] === c) return false
      if (slots[at] !== 0) continue
      slots[at] = a
      slots[at + 1] = b
      slots[at + 2] = c
      return true
    }
  }

  #grow(): void {
    const old = this.#slots
    this.#slots = new Int32Array(old.length * 2)
    for (let at = 0; at < old.length; at += WORDS)
      if (old[at] !== 0) this.#insert(old[at] ?? 0, old[at + 1] ?? 0, old[at + 2] ?? 0)
  }
}
