version: 2
k: 2
k_rules: [{when: {dx: [gout, flu], age: {min: 60}}, k: 3}]
person: id
protect: persons
series: S
fill: true
sample_weight: weight
marker: "?!"
columns:
  id: pseudonym
  age: {role: quasi, generalize: "bands:5:<18:90+:auto", weight: 2, missing: -99}
  height: {role: quasi, generalize: range}
  zip: {role: quasi, generalize: "prefix:3"}
  born: {role: quasi, generalize: "calendar:month"}
  town: {role: quasi, generalize: "towns.csv:1:fixed"}
  pay: {role: keep, generalize: "clip:0:500"}
  score: {role: keep, generalize: "bands:0/5/8"}
  dx: sensitive
