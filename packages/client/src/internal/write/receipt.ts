import type { Pending } from "../wait/sync.ts"

/** Proof that a command was stored. Give it to a read to see its effect. */
export interface CommandReceipt {
  readonly commandId: string
  readonly aggregateType: string
  readonly aggregateId: string
  /** The aggregate's version after it. */
  readonly version: number
  readonly timestamp: string
  /** Whether this is the reply to an earlier request with the same idempotency key. */
  readonly duplicate: boolean
  /** The projections whose sync handlers have not committed its events. */
  readonly pending: ReadonlyArray<Pending>
}

/** The conditions of one command. */
export interface CommandOptions {
  /** For 24 hours, the same request under this key gets the first reply and changes nothing. */
  readonly idempotencyKey?: string | undefined
  /** Refuses the command unless the aggregate is at this version, 0 for a new one. */
  readonly expectedVersion?: number | undefined
  readonly correlationId?: string | undefined
}
