import type { ClientSession } from "mongodb"
import { hasLabel } from "../errors.ts"

const ATTEMPTS = 4

const commit = (session: ClientSession): Promise<void> =>
  session.commitTransaction().catch((error: unknown) => {
    // Only the commit may be repeated, since it may have landed.
    if (hasLabel(error, "UnknownTransactionCommitResult")) return session.commitTransaction()
    throw error
  })

/**
 * Runs a transaction, and commits it if `body` gives true. The driver's own `withTransaction` would go on retrying
 * for two minutes; an outage is the caller's to report and to wait out.
 */
export const inTransaction = async (session: ClientSession, body: () => Promise<boolean>): Promise<boolean> => {
  for (let tries = 1; ; tries++) {
    // The write concern is the client's.
    session.startTransaction({ readConcern: { level: "local" } })
    try {
      if (!(await body())) return false
      await commit(session)
      return true
    } catch (error) {
      if (tries === ATTEMPTS || !hasLabel(error, "TransientTransactionError") || hasLabel(error, "ResetPool"))
        throw error
    } finally {
      if (session.inTransaction()) await session.abortTransaction()
    }
  }
}
