import { build } from "rolldown"
import { root } from "./process.ts"

/**
 * Bundles the built command line whole, drivers included, and gives the folder. Most of a node's start goes into
 * reading some 900 modules, and the tests start dozens of nodes for the sake of killing or freezing them.
 */
export async function bundle() {
  // Inside the package, as the code finds its files through `readside/package.json`.
  const dir = `${root}.readside/test-bundle`
  await build({
    input: `${root}dist/apps/cli/src/main.js`,
    platform: "node",
    tsconfig: false,
    external: ["jiti", "mongodb-memory-server-core"],
    // The drivers ask for optional packages that are not installed.
    logLevel: "silent",
    output: { dir, chunkFileNames: "[name].js", comments: false, keepNames: true }
  })
  return dir
}
