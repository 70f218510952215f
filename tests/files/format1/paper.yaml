format: 1
paper: {agents: 4, outputs: 2, seed: 5}
graph: {kind: complete}
