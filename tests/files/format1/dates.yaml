format: 1
period: 3600
plant: {kind: static, G: [[1]], H: [[1]], disturbance: {series: dates.csv, dates: month_first}}
agents: [{name: a, cost: [{kind: effort}]}]
