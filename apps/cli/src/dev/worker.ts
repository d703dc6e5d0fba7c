import { Deferred, Effect, type Scope } from "effect"
import { fork } from "node:child_process"
import { Failed, Reported } from "../errors.ts"

// `dev --app` runs the app in a second process of the same command. Only a new process forgets every module, timer
// and socket of the old code, and only that keeps `dev` alive through an app that crashes or never finishes loading.

const MARK = "READSIDE_DEV_WORKER"
/** How long a worker may take to stop, in milliseconds. */
const PATIENCE = 4000

/** What a worker is told once it has loaded the app. */
export interface Orders {
  readonly natsUrl: string
  readonly storeUrl: string
  readonly port: number
  readonly isReload: boolean
}

/** A worker, as `dev` sees it. It prints its own errors. */
export interface Worker {
  readonly loaded: Effect.Effect<void, Reported | Failed>
  /** Lets it start its node, and gives the node's address. */
  start(orders: Orders): Effect.Effect<string, Reported | Failed>
  readonly ended: Effect.Effect<never, Reported | Failed>
  readonly stop: Effect.Effect<void>
}

/** Starts a worker, which the scope stops at the latest. */
export const spawn: Effect.Effect<Worker, never, Scope.Scope> = Effect.acquireRelease(
  Effect.sync((): Worker => {
    const [, script = "", ...args] = process.argv
    const child = fork(script, args, { env: { ...process.env, [MARK]: `${process.pid}` } })
    const loaded = Deferred.makeUnsafe<void>()
    const serving = Deferred.makeUnsafe<string>()
    const end = Deferred.makeUnsafe<never, Reported | Failed>()
    const ended = Deferred.await(end)
    const fail = (why: string): boolean =>
      Deferred.doneUnsafe(end, Effect.fail(new Failed({ message: `The app's process ${why}.` })))
    child.on("message", (message: { readonly readside?: string; readonly url?: string } | null) => {
      if (message?.readside === "loaded") Deferred.doneUnsafe(loaded, Effect.void)
      if (message?.readside === "serving") Deferred.doneUnsafe(serving, Effect.succeed(message.url ?? ""))
    })
    child.on("error", (error) => child.pid === undefined && fail(`cannot be started: ${error.message}`))
    child.once("exit", (code, signal) =>
      code === null || code === 0
        ? fail(`ended${signal === null ? "" : ` by ${signal}`}`)
        : Deferred.doneUnsafe(end, Effect.fail(new Reported({ code })))
    )
    const signal = (name: NodeJS.Signals): Effect.Effect<void> =>
      Effect.ignore(
        Effect.andThen(
          Effect.sync(() => child.kill(name)),
          ended
        )
      )
    return {
      loaded: Effect.raceFirst(Deferred.await(loaded), ended),
      start: (orders) =>
        Effect.andThen(
          Effect.sync(() => child.send(orders)),
          Effect.raceFirst(Deferred.await(serving), ended)
        ),
      ended,
      stop: Effect.timeoutOrElse(signal("SIGTERM"), { duration: PATIENCE, orElse: () => signal("SIGKILL") })
    }
  }),
  (worker) => worker.stop
)

/** Whether this process is a worker. */
export const isWorker: boolean = process.env[MARK] === `${process.ppid}` && process.send !== undefined

/** In a worker: ends it when `dev` has gone, however that went. */
export const followParent: Effect.Effect<void> = Effect.sync(() => {
  const stop = (): boolean => process.kill(process.pid, "SIGTERM")
  if (process.connected) process.once("disconnect", stop)
  else stop()
})

/** In a worker: says that the app has loaded, and waits for orders. */
export const awaitOrders: Effect.Effect<Orders> = Effect.callback((resume) => {
  process.once("message", (orders: Orders) => resume(Effect.succeed(orders)))
  process.send?.({ readside: "loaded" })
})

/** In a worker: says that its node is up. */
export const announce = (url: string): Effect.Effect<void> =>
  Effect.sync(() => void process.send?.({ readside: "serving", url }))
