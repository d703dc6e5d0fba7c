import { Effect, Result } from "effect"
import { readFileSync, statSync } from "node:fs"
import { fileURLToPath, pathToFileURL } from "node:url"

/** How often, in milliseconds, the files are looked at. Unlike a watcher, this survives renames and mounted folders. */
const INTERVAL = 150

/** It may also match in a comment, which at worst watches a file too many. */
const IMPORT = /\b(?:from|import|require)\s*\(?\s*["'`]([^"'`\n]+)["'`]/g

/** Those are not the app's code, even where they are linked to a checkout. */
const PROVIDED = /^(readside|effect)(\/|$)/

type Resolve = (specifier: string, importer: string) => string | undefined

interface Sources {
  /** Each file, with what tells its versions apart. */
  readonly stamps: ReadonlyMap<string, string>
  /** Relative imports that lead nowhere yet. */
  readonly dangling: ReadonlyArray<readonly [specifier: string, importer: string]>
}

const attempt = <A>(run: () => A): A | undefined => Result.getOrUndefined(Result.try(run))

const stampOf = (file: string): string => {
  const stats = attempt(() => statSync(file))
  return stats === undefined ? "" : `${stats.ino} ${stats.size} ${stats.mtimeMs}`
}

/** Reads imports from the text, so that it also works on an app that does not load. */
const scan = (entry: string, resolve: Resolve): Sources => {
  const stamps = new Map([[entry, stampOf(entry)]])
  const dangling: Array<readonly [string, string]> = []
  for (const file of stamps.keys()) {
    const text = /\.[cm]?[jt]sx?$/.test(file) ? attempt(() => readFileSync(file, "utf8")) : undefined
    for (const [, specifier = ""] of text?.matchAll(IMPORT) ?? []) {
      const found = PROVIDED.test(specifier) ? undefined : resolve(specifier, file)
      if (found === undefined && specifier.startsWith(".")) dangling.push([specifier, file])
      if (found !== undefined && !stamps.has(found) && !/[\\/]node_modules[\\/]/.test(found))
        stamps.set(found, stampOf(found))
    }
  }
  return { stamps, dangling }
}

/** Notes a module and all that it imports outside `node_modules`. `change` waits for one to change, and names it. */
export const watch = Effect.fnUntraced(function* (
  entry: string
): Effect.fn.Return<{ readonly change: Effect.Effect<string> }> {
  const jiti = (yield* Effect.promise(() => import("jiti"))).createJiti(entry)
  const resolve: Resolve = (specifier, importer) =>
    attempt(() => fileURLToPath(jiti.esmResolve(specifier, { parentURL: pathToFileURL(importer).href })))
  const { stamps, dangling } = scan(entry, resolve)
  const change = Effect.gen(function* () {
    while (true) {
      yield* Effect.sleep(INTERVAL)
      const changed =
        [...stamps].find(([file, stamp]) => stampOf(file) !== stamp)?.[0] ??
        dangling.map(([specifier, importer]) => resolve(specifier, importer)).find(Boolean)
      // An editor may save in several writes, and several files at once.
      if (changed !== undefined) return yield* Effect.as(Effect.sleep(INTERVAL), changed)
    }
  })
  return { change }
})
