# Wang (2021), demand for bundles. docs/papers/bundles.md explains each key.

# Tables 1 and 2 (Appendix J).
counterfactuals:
  replications: 50
  batch_size: 25
  design:
    markets: 1000
    price_coefficient: -2.0
    variance: 0.5 # of x, z, xi and w
    cost_level: 0.8243606353500641 # 0.5 exp(0.5)
    cost_shock: 0.2
    tax: 0.25
  # The utility's intercept. The paper has none; 1.5 was fitted to its tables.
  variants:
    printed: {intercept: 0.0}
    reconstructed: {intercept: 1.5}

# Our diagnostic of Tables 1 and 2, on the first samples of the reconstructed variant.
false_roots:
  replications: 20
  runaway: 4.0 # a markup above this counts as having run away

# Table 15. The paper does not state its design.
inverse:
  products: [10, 50, 100]
  replications: 50 # markets
  batch_size: 50
  design:
    draws: 500
    intercept: -1.0 # at 10 products; it falls by log(J / 10), so that shares sum to less than one
    price_coefficient: -2.0
    sigma: 1.0 # of the taste for x
    synergy: 0.5
  tolerance: 1.0e-12
  max_evaluations: 500

# Section 6.
application:
  # A folder with sales.parquet and households.parquet, or the same as CSV. Without one, the stand-in is used.
  extract: null
  consumption: {cereal: 0.19, milk: 3.4} # pounds per person and week (Appendix H)
  estimation:
    draws: 192 # consumers a market, shared out among the three income groups
    tolerance: 1.0e-3
    max_evaluations: 200
    pilot_tolerance: 1.0e-2
    pilot_evaluations: 40
  bootstrap_draws: 200
  merger: [General Mills, Garelick Farms]
  stand_in:
    markets: 1387
    stores: 7
    guidas_stores: 2
    households: 3000 # in a store's panel
    income_concentration: 15.0 # of the Dirichlet distribution of a panel's income groups
    availability: {cereal: 0.97, milk: 0.85}
    demand_shock: 0.15 # the standard deviation of xi
    # Standard deviations in log price: weekly costs that all cities share, local noise, and the response to xi.
    price_shocks: {category: 0.08, brand: 0.08, product_ids: 0.1, local: 0.03, demand: 0.03}
    price_volatility: {cereal: 1.0, milk: 0.8} # scales them all
    # The full model of Table 3.
    truth:
      prices: -1.062
      pi[prices:medium]: 0.164
      pi[prices:high]: 0.712
      sigma[prices]: 0.046
      sigma[unflavoured]: 0.023
      sigma[flavoured]: 1.010
      sigma[unfortified]: 0.017
      sigma[fortified]: 0.015
      sigma[milk:C(fat)]: 0.034
      sigma[cereal:C(brand)]: 0.847
      sigma[milk:C(brand)]: 0.004
      synergy[Intercept]: -1.540
      synergy[cereal_multigrain]: 0.533
      synergy[cereal_granola]: 4.363
      synergy[milk_skimmed]: 2.880
      synergy[milk_lowfat]: 0.514
      synergy[cereal_flavoured]: 1.816
      synergy[milk_flavoured]: 13.625
      synergy[cereal_fortified:milk_fortified]: -1.538
    # Each category's share and price per pound are fitted to Tables 4-6 and 11-13. The groups' relative shares follow
    # the cross elasticities of Tables 11-14, which are about proportional to them.
    cereal:
      share: 0.198
      price: 2.96
      shares_by:
        brand: {General Mills: 0.43, Kashi: 0.025, Kellogg's: 0.42, Post: 0.1, Private Label: 0.025}
        grain: {uni-grain: 0.56, multi-grain: 0.415, granola: 0.025}
        fortified: {"0": 0.865, "1": 0.135}
      products: # Table 9: name, brand, flavoured, fortified, grain
        - [Cheerios, General Mills, 1, 0, uni-grain]
        - [Cinnamon Toast Crunch fortified, General Mills, 1, 1, multi-grain]
        - [Cinnamon Toast Crunch, General Mills, 1, 0, multi-grain]
        - [Honey Nut Cheerios oat and barley, General Mills, 1, 0, multi-grain]
        - [Honey Nut Cheerios oat, General Mills, 1, 0, uni-grain]
        - [Lucky Charms fortified, General Mills, 1, 1, uni-grain]
        - [Lucky Charms, General Mills, 1, 0, uni-grain]
        - [Multi Grain Cheerios, General Mills, 0, 1, multi-grain]
        - [Go Lean Crunch, Kashi, 0, 0, multi-grain]
        - [Apple Jacks, Kellogg's, 1, 0, multi-grain]
        - [Corn Flakes, Kellogg's, 0, 0, uni-grain]
        - [Frosted Flakes, Kellogg's, 0, 1, uni-grain]
        - [Frosted Mini Wheats, Kellogg's, 0, 0, uni-grain]
        - [Kellogg's Raisin Bran, Kellogg's, 0, 0, uni-grain]
        - [Rice Krispies, Kellogg's, 1, 0, uni-grain]
        - [Special K, Kellogg's, 1, 0, uni-grain]
        - [Special K Fruit & Yogurt, Kellogg's, 0, 0, multi-grain]
        - [Special K Red Berries, Kellogg's, 0, 0, multi-grain]
        - [Special K Vanilla Almond, Kellogg's, 0, 0, multi-grain]
        - [Grape Nuts, Post, 0, 0, multi-grain]
        - [Honey Bunches of Oats honey, Post, 1, 0, uni-grain]
        - [Honey Bunches of Oats honey roasted, Post, 1, 0, uni-grain]
        - [Post Raisin Bran, Post, 0, 0, uni-grain]
        - [Selects Great Grains, Post, 0, 0, multi-grain]
        - [Private Label granola, Private Label, 0, 0, granola]
    milk:
      share: 0.44 # no store carries every brand; the mean store then sells about 0.31
      price: 0.46
      shares_by:
        brand: {Garelick Farms: 0.12, Guidas: 0.4, High Lawn Farm: 0.045, Hood: 0.035, Private Label: 0.4}
        fat: {skimmed: 0.21, low fat: 0.52, whole fat: 0.27}
        flavoured: {"0": 0.99, "1": 0.01}
      products: # Table 10: name, brand, flavoured, fortified, fat
        - [Garelick skimmed, Garelick Farms, 0, 1, skimmed]
        - [Garelick low fat, Garelick Farms, 0, 1, low fat]
        - [Garelick whole, Garelick Farms, 0, 1, whole fat]
        - [Garelick TruMoo, Garelick Farms, 1, 0, low fat]
        - [Guidas skimmed, Guidas, 0, 1, skimmed]
        - [Guidas low fat, Guidas, 0, 1, low fat]
        - [Guidas whole, Guidas, 0, 1, whole fat]
        - [High Lawn whole, High Lawn Farm, 0, 1, whole fat]
        - [High Lawn skimmed, High Lawn Farm, 0, 1, skimmed]
        - [High Lawn low fat, High Lawn Farm, 0, 1, low fat]
        - [Hood skimmed, Hood, 0, 1, skimmed]
        - [Hood low fat, Hood, 0, 1, low fat]
        - [Hood whole, Hood, 0, 1, whole fat]
        - [Hood Lactaid, Hood, 0, 1, low fat]
        - [Hood Simply Smart, Hood, 0, 1, skimmed]
        - [Private Label chocolate, Private Label, 1, 0, low fat]
        - [Private Label skimmed, Private Label, 0, 1, skimmed]
        - [Private Label skimmed with calcium, Private Label, 0, 1, skimmed]
        - [Private Label low fat, Private Label, 0, 1, low fat]
        - [Private Label whole, Private Label, 0, 1, whole fat]

scales:
  quick:
    counterfactuals: {replications: 5}
    false_roots: {replications: 2}
    inverse: {replications: 5}
    application: {estimation: {draws: 48, tolerance: 1.0e-2}, bootstrap_draws: 10}
  smoke:
    counterfactuals: {replications: 2, design: {markets: 30}}
    false_roots: {replications: 2}
    inverse: {products: [10], replications: 2, design: {draws: 20}}
    application:
      estimation: {draws: 24, tolerance: 1.0e-1, max_evaluations: 15, pilot_evaluations: 5}
      bootstrap_draws: 2
      stand_in: {markets: 70, availability: {milk: 0.95}, demand_shock: 0.01}
