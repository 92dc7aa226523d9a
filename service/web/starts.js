// Starting points for the form, each as its changes to the paper's run.

import { assays } from "./api.js";

export const STARTS = {
  "The paper": {},
  "No haptotaxis": { parameters: { haptotaxis: 0 } },
  "Tip coupling": { coupling: "tips" },
  "Two tumours": {
    name: "Two tumours",
    coupling: "tips",
    solvers: ["ensemble"],
    tumours: [{ center: [0.6, 0.2], radius: 0.06, secretion: 0.75 }, { center: [0.85, 0.75], radius: 0.1 }],
    initial: { growth_factor: { decay_um: 1500 } },
    phi: { over: "growth_factor", edges: [0.45, 0.6, 0.8, 1], values: [0, 1.5, 2.5, 4] },
    parameters: { haptotaxis: 0.1 },
  },
  "A drug": { days: 12, treatments: [{ from_day: 4, until_day: 6.5, chemotaxis: 0.7, haptotaxis: 1, branching: 0.5 }] },
  // The form chooses more snapshots and networks, to play.
  ...Object.fromEntries(Object.entries(assays).map(([name, { snapshot_days, networks, ...spec }]) => [`A ${name}`, spec])),
};
