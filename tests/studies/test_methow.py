import invasim


def test_a_single_model_starts_as_agents_and_switches_to_counts_at_the_core():
    model = invasim.InvasionModel(invasim.load_scenario())
    for _ in range(36):
        model.step()
    series = model.datacollector.get_model_vars_dataframe()
    assert series["agents"][0] == series["abundance"][0] == 300
    assert 0 < series["agents"][36] < series["abundance"][36] / 2
    assert 0 < model.population.counted_sites.sum() < series["occupied"][36] * 720


def test_the_strategies_differ_and_no_one_of_them_wins_everything():
    table = invasim.consequence_table(invasim.run()).set_index("alternative")
    rivals = table[table["group"] == "budget 100,000"]
    assert rivals["suppression_mean"].idxmin() == "abundance-100000"
    assert rivals["prevention_mean"].idxmin() == "downstream-100000"
    assert rivals["suppression_mean"].max() > 2 * rivals["suppression_mean"].min()
    assert not rivals["pareto_on_mean"].all()
