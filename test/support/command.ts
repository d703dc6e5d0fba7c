import * as NodeServices from "@effect/platform-node/NodeServices"
import { ConfigProvider, Console, Effect, Layer } from "effect"
import { Command } from "effect/cli"
import { format } from "node:util"
import { readside } from "../../apps/cli/src/program.ts"
import * as Logger from "../../apps/cli/src/terminal/logger.ts"

/**
 * Runs a command of the command line in this process, which spares the start of another, and gives what it printed.
 * It rejects if the command fails, unless it `mayFail`. Error lines, signals and standard input need a real process.
 */
export async function command(args, env, { mayFail = false } = {}) {
  const output = { stdout: "", stderr: "" }
  const to =
    (stream) =>
    (...parts) =>
      (output[stream] += `${format(...parts)}\n`)
  const program = Command.runWith(readside, { version: "" })(args).pipe(
    Effect.as(0),
    Effect.catchTag("Reported", (error) => (mayFail ? Effect.succeed(error.code) : Effect.fail(error))),
    Effect.provide(
      Layer.mergeAll(NodeServices.layer, Logger.layer, ConfigProvider.layer(ConfigProvider.fromEnv({ env })))
    ),
    Effect.provideService(Console.Console, { ...console, log: to("stdout"), error: to("stderr") })
  )
  const code = await Effect.runPromise(program)
  return { code, ...output }
}
