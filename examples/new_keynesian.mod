// A three-equation New Keynesian model, for quarterly US data. Rates are in per cent a year.
var gap inflation interest demand supply gdp_growth;
varexo e_demand e_supply e_policy;
parameters beta sigma kappa smoothing on_inflation on_gap rho_demand rho_supply trend target natural;

beta = 0.99;
sigma = 2;
kappa = 0.2;
smoothing = 0.75;
on_inflation = 1.5;
on_gap = 0.5;
rho_demand = 0.8;
rho_supply = 0.4;
trend = 3;
target = 3;
natural = 2;

model(linear);
# real_rate = interest - inflation(+1);
gap = gap(+1) - (real_rate - natural)/(4*sigma) + demand;
inflation - target = beta*(inflation(+1) - target) + kappa*gap + supply;
interest = smoothing*interest(-1)
    + (1 - smoothing)*(natural + target + on_inflation*(inflation - target) + on_gap*gap) + e_policy;
demand = rho_demand*demand(-1) + e_demand;
supply = rho_supply*supply(-1) + e_supply;
gdp_growth = trend + 4*(gap - gap(-1));
end;

steady_state_model;
inflation = target;
interest = natural + target;
gdp_growth = trend;
end;

shocks;
var e_demand; stderr 0.2;
var e_supply; stderr 1;
var e_policy; stderr 0.5;
end;

estimated_params;
sigma, gamma_pdf, 2, 0.5;
kappa, gamma_pdf, 0.2, 0.1;
smoothing, beta_pdf, 0.75, 0.1;
on_inflation, normal_pdf, 1.5, 0.2;
on_gap, gamma_pdf, 0.5, 0.2;
rho_demand, beta_pdf, 0.8, 0.1;
rho_supply, beta_pdf, 0.4, 0.15;
trend, normal_pdf, 3, 0.5;
target, normal_pdf, 3, 0.5;
natural, normal_pdf, 2, 0.5;
stderr e_demand, inv_gamma_pdf, 0.2, inf;
stderr e_supply, inv_gamma_pdf, 1, inf;
stderr e_policy, inv_gamma_pdf, 0.5, inf;
end;

varobs gdp_growth inflation interest;
