#!/usr/bin/env node
import module from "node:module"

// An app must share Effect and Readside with the command that loads it, so these commands run from the installed
// modules. All others run from a bundle, which starts in a fraction of the time (see bundle.js).
const LOAD_AN_APP = ["dev", "node", "ddl", "doctor"]

const words = process.argv.slice(2)
if (words[0] === "node") (await import("../../dist/apps/cli/src/app/heap.js")).shrinkYoungGeneration()
module.enableCompileCache?.()
// Flags may come before the command, so every word counts. An argument that looks like one only costs time.
if (words.some((word) => LOAD_AN_APP.includes(word))) await import("../../dist/apps/cli/src/main.js")
else await import("../../dist/apps/cli/bundle/main.js")
