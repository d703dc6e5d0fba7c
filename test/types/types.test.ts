import { expect, it } from "vitest"
import { launch, root } from "../support/process.ts"

// Each `@ts-expect-error` in this folder fails the compilation if the line under it compiles.
it("compiles right definitions and queries, and no wrong ones", async () => {
  expect(await launch(`${root}node_modules/.bin/tsc`, ["-p", `${root}test/types`]).done).toMatchObject({
    code: 0,
    stdout: ""
  })
})
