game: {name: family-54f44cbc4232cd04.yaml, tax: 0.0, c: 1.5, low: 0.0, memory: 0}
vary:
  game.tax: ['0', '0.5']
