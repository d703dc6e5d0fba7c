import { Effect, type Scope } from "effect"
import { once } from "node:events"
import { mkdir, readdir, rm, writeFile } from "node:fs/promises"
import { type AddressInfo, createServer } from "node:net"
import { join } from "node:path"
import { setTimeout } from "node:timers/promises"
import { EmbeddedError } from "../EmbeddedError.ts"
import { attempt } from "./attempt.ts"
import { isListening } from "./ports.ts"

// Each contender leaves a file named after its process and a port that it listens on, and then looks for others. Of
// two at once, at least one sees the other and steps back. A file outlives a killed process and a process id is used
// again, but the port closes.

const TRIES = 15
const ENTRY = /^lock-(\d+)-(\d+)$/

/** Whether a process exists. */
export const isAlive = (pid: number): boolean => {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

/** The process of another live entry. Dead entries are removed. */
const findRival = async (folder: string, own: string): Promise<number | undefined> => {
  for (const name of await readdir(folder)) {
    const [, pid, port] = ENTRY.exec(name) ?? []
    if (pid === undefined || name === own) continue
    if (isAlive(Number(pid)) && (await isListening(Number(port)))) return Number(pid)
    await rm(join(folder, name), { force: true })
  }
  return undefined
}

/** Creates a data folder if need be, and keeps others out of it for the life of the scope. */
export const hold = Effect.fnUntraced(function* (folder: string): Effect.fn.Return<void, EmbeddedError, Scope.Scope> {
  const action = `use the data folder ${folder}`
  const beacon = yield* Effect.acquireRelease(
    attempt(action, async () => {
      const server = createServer((socket) => socket.destroy())
        .listen(0, "127.0.0.1")
        .unref()
      await once(server, "listening")
      return server
    }),
    (server) => Effect.sync(() => server.close())
  )
  const own = `lock-${process.pid}-${(beacon.address() as AddressInfo).port}`
  const withdraw = (): Promise<void> => rm(join(folder, own), { force: true })

  const contend = async (): Promise<void> => {
    await mkdir(folder, { recursive: true })
    for (let tries = 1; ; tries++) {
      await writeFile(join(folder, own), "")
      const rival = await findRival(folder, own)
      if (rival === undefined) return
      await withdraw()
      if (tries === TRIES)
        throw new EmbeddedError({
          message: `Process ${rival} is using the data folder ${folder}. Stop it, or choose another folder.`
        })
      await setTimeout(Math.random() * 80)
    }
  }
  yield* Effect.acquireRelease(attempt(action, contend), () => Effect.ignore(attempt(action, withdraw)))
})
