import { Context, type Effect } from "effect"
import type { Program } from "./program.ts"

/** Runs a program's code, and may end the process if that holds the thread past the program's timeout. */
export type Watchdog = <A, E>(program: Pick<Program, "timeout">, run: Effect.Effect<A, E>) => Effect.Effect<A, E>

/** The process's watchdog. A node in somebody else's process has none. */
export const Watchdog: Context.Reference<Watchdog> = Context.Reference<Watchdog>("readside/Watchdog", {
  defaultValue: () => (_, run) => run
})
