// A step of `npm run build`. A node serves the console's files from one flat route, so its script is one file.
import { build } from "rolldown"

await build({ input: "apps/console/src/main.ts", platform: "browser", output: { file: "dist/apps/console/main.js" } })
