import { Effect, Option, Schema, type Scope } from "effect"
import { mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { EmbeddedError } from "../EmbeddedError.ts"
import { attempt } from "./attempt.ts"
import { freePort, isListening } from "./ports.ts"

const Ports = Schema.Struct({ pid: Schema.Int, nats: Schema.Int, mongo: Schema.Int })

/** Whether a process exists. */
export const isAlive = (pid: number): boolean => {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

/** A folder that is removed with the scope. */
export const temporary: Effect.Effect<string, EmbeddedError, Scope.Scope> = Effect.acquireRelease(
  attempt("create a temporary folder", () => mkdtemp(join(tmpdir(), "readside-"))),
  (folder) => Effect.promise(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }))
)

/** Takes a data folder for this process. Its servers keep their ports over restarts, if those are still free. */
export const occupy = (folder: string): Effect.Effect<typeof Ports.Type, EmbeddedError> =>
  attempt(`use the data folder ${folder}`, async () => {
    const file = join(folder, "servers.json")
    await mkdir(folder, { recursive: true })
    const last = Option.getOrUndefined(
      Schema.decodeUnknownOption(Schema.fromJsonString(Ports))(await readFile(file, "utf8").catch(() => ""))
    )
    if (last !== undefined) {
      // The servers of a process that was just killed take a moment to follow it.
      for (let tries = 0; tries < 20 && ((await isListening(last.nats)) || (await isListening(last.mongo))); tries++) {
        if (tries === 19 && isAlive(last.pid)) {
          throw new EmbeddedError({
            message: `Process ${last.pid} is using the data folder ${folder}. Stop it, or choose another with --data.`
          })
        }
        await new Promise((resolve) => setTimeout(resolve, 50))
      }
    }
    const ports = { pid: process.pid, nats: await freePort(last?.nats), mongo: await freePort(last?.mongo) }
    await writeFile(file, JSON.stringify(ports))
    return ports
  })
