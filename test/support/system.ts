import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"

/** A program on the PATH. */
export const onPath = (name) =>
  [...process.env.PATH.split(delimiter), "/usr/sbin", "/sbin"]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path))

export const isRoot = process.getuid?.() === 0

/** Skips a test, saying what it needs of the machine. `.ci/run` allows no skip. */
export function need(found, what, context) {
  if (found) return
  if (process.env.READSIDE_NO_SKIP) throw new Error(`${what} is missing`)
  context.skip(`needs ${what}`)
}
