#!/usr/bin/env node
import module from "node:module"
import { shrinkYoungGeneration } from "../../dist/apps/cli/src/app/heap.js"

if (process.argv[2] === "node") shrinkYoungGeneration()
module.enableCompileCache?.()
await import("../../dist/apps/cli/src/main.js")
