// An epidemic by the week, in which people cut their activity for fear of infection, and a government may tax it.
var S I D activity loss;
varexo tax;
parameters spread leave fatality life beta;
spread = 0.8; leave = 0.4; fatality = 0.005; life = 600; beta = 0.999;

model;
  # cases = spread * activity^2 * S(-1) * I(-1);
  S = S(-1) - cases;
  I = (1 - leave) * I(-1) + cases;
  D = D(-1) + fatality * leave * I(-1);
  loss = fatality * leave * life + beta * (1 - leave) * loss(+1);
  1 / activity - 1 = tax + beta * loss(+1) * cases / activity;
end;

initval; S = 1; activity = 1; end;
steady;
histval; S(0) = 0.999; I(0) = 0.001; end;
planner_objective log(activity) - activity + 1 - fatality * leave * life * I(-1);
ramsey_model(planner_discount = beta);
perfect_foresight_setup(periods = 100);
perfect_foresight_solver;
