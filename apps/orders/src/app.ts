import { App } from "readside"
import { Summaries } from "./summaries.ts"

export default App.make({ projections: [Summaries] })
