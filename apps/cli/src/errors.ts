import { Data } from "effect"

/** The command failed: exit code 1. */
export class Failed extends Data.TaggedError("Failed")<{ readonly message: string }> {}

/** The command was called wrongly: exit code 2. */
export class WrongUsage extends Data.TaggedError("WrongUsage")<{ readonly message: string }> {}

/** What went wrong has been said already, and this is the exit code. */
export class Reported extends Data.TaggedError("Reported")<{ readonly code: number }> {}
