import { execFileSync } from "node:child_process"
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { root } from "./process.ts"

/** The commit of the last release. */
const RELEASE = "fae8464"

const succeeds = (command, ...args) => {
  try {
    return (execFileSync(command, args, { cwd: root, stdio: "ignore" }), true)
  } catch {
    return false
  }
}

/** Builds the last release from the repository's history, once. Gives its command line, or nothing without that history. */
export function releasedCli() {
  const folder = `${root}.readside/release-${RELEASE}`
  if (!existsSync(`${folder}/built`)) {
    const hasRelease = () => succeeds("git", "cat-file", "-e", RELEASE)
    if (!hasRelease() && !(succeeds("git", "fetch", "--unshallow") && hasRelease())) return undefined
    rmSync(folder, { recursive: true, force: true })
    mkdirSync(folder, { recursive: true })
    execFileSync("tar", ["x", "-C", folder], {
      input: execFileSync("git", ["archive", RELEASE], { cwd: root, maxBuffer: 2 ** 28 })
    })
    symlinkSync(`${root}node_modules`, `${folder}/node_modules`)
    execFileSync("npm", ["run", "build"], { cwd: folder })
    writeFileSync(`${folder}/built`, "")
  }
  return `${folder}/apps/cli/bin.js`
}
