import fc from "fast-check"
import { commands, shapes } from "./commands.ts"
import { Model } from "./model.ts"
import { heal } from "./rest.ts"
import { System } from "./system.ts"

/**
 * Runs the sequence of one seed on a real cluster. If it fails, shorter ones are tried for up to `shrink` seconds,
 * and the report of the shortest is given.
 */
export async function runSeed(servers, store, seed, { shrink = 60, only = undefined } = {}) {
  let failedAt = Infinity
  const property = fc.asyncProperty(shapes, commands(only), async (shape, sequence) => {
    if (performance.now() - failedAt >= shrink * 1000) return
    const [model, real] = [new Model(shape), await System.start(servers, store, shape)]
    try {
      for (let count = 0; count < shape.nodes; count++) await real.startNode({ ...model.codes[0], isWide: false })
      await fc.asyncModelRun(() => ({ model, real }), sequence)
      await heal(model, real)
    } catch (error) {
      failedAt = Math.min(failedAt, performance.now())
      throw error
    } finally {
      await real.close()
    }
  })
  const { failed, counterexample, errorInstance } = await fc.check(property, { seed, numRuns: 1, unbiased: true })
  if (!failed) return undefined
  const [shape, sequence] = counterexample
  return `Seed ${seed} fails on ${store}, with ${JSON.stringify(shape)}:${sequence}\n${errorInstance.stack ?? errorInstance}`
}

/** Runs some seeds, several at once. Gives the reports of those that fail. */
export async function runSeeds(servers, store, { seed, runs, concurrency, onResult = () => {}, ...options }) {
  const reports = []
  let next = seed
  const work = async () => {
    while (next < seed + runs) {
      const report = await runSeed(servers, store, next++, options)
      if (report !== undefined) reports.push(report)
      onResult(report)
    }
  }
  await Promise.all(Array.from({ length: concurrency }, work))
  return reports
}
