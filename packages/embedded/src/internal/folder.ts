import { Effect, Option, Schema, type Scope } from "effect"
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { EmbeddedError } from "../EmbeddedError.ts"
import { attempt } from "./attempt.ts"
import * as Lock from "./lock.ts"
import { freePort, isListening } from "./ports.ts"

const Ports = Schema.Struct({ nats: Schema.Int, mongo: Schema.Int })

/** A folder that is removed with the scope. */
export const temporary: Effect.Effect<string, EmbeddedError, Scope.Scope> = Effect.acquireRelease(
  attempt("create a temporary folder", () => mkdtemp(join(tmpdir(), "readside-"))),
  (folder) => Effect.promise(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }))
)

const choosePorts = async (folder: string): Promise<typeof Ports.Type> => {
  const file = join(folder, "servers.json")
  const last = Option.getOrUndefined(
    Schema.decodeUnknownOption(Schema.fromJsonString(Ports))(await readFile(file, "utf8").catch(() => ""))
  )
  if (last !== undefined) {
    // The servers of a process that was just killed take a moment to follow it.
    for (let tries = 0; tries < 20 && ((await isListening(last.nats)) || (await isListening(last.mongo))); tries++)
      await new Promise((resolve) => setTimeout(resolve, 50))
  }
  const ports = { nats: await freePort(last?.nats), mongo: await freePort(last?.mongo) }
  await writeFile(file, JSON.stringify(ports))
  return ports
}

/** Takes a data folder for the life of the scope. Its servers keep their ports over restarts, if those are still free. */
export const occupy = (folder: string): Effect.Effect<typeof Ports.Type, EmbeddedError, Scope.Scope> =>
  Effect.andThen(
    Lock.hold(folder),
    attempt(`use the data folder ${folder}`, () => choosePorts(folder))
  )
