#include "arms/untangler.hpp"

namespace cohaul::arms {
namespace {

constexpr int kTreeTries = 8000;  // for each tree in each attempt
// Once the arms are untangled the rest is easy, so it gets little effort.
constexpr int kVertices = 40;
constexpr long kMostSamples = 3000;
constexpr int kReplans = 200;

// Adds `escape` to the roadmaps, which have its end as `state`. Returns the states from there to its root.
Schedule retraced(Team& team, const Escape& escape, State state) {
  Schedule states;
  for (size_t step = escape.size() - 1; step > 0; --step) {
    for (int arm = 0; arm < team.size(); ++arm) {
      const Config& earlier = escape[step - 1][arm];
      if (earlier != escape[step][arm]) state[arm] = team.roadmaps[arm].add_before(state[arm], earlier);
    }
    states.push_back(state);
  }
  return states;
}

}  // namespace

Untangler::Untangler(const Workcell& cell, const Postures& starts, const Postures& goals, std::uint64_t seed,
                     const Deadline& deadline, Effort& effort)
    : cell_(cell),
      starts_(starts),
      goals_(goals),
      from_start_(cell, starts),
      from_goal_(cell, goals),
      random_(seed),
      deadline_(deadline),
      effort_(effort) {}

// Nothing tells which end is the tangled one, and leaving an end that is not makes the task harder.
std::optional<Solution> Untangler::attempt() {
  from_start_.grow(kTreeTries, random_, deadline_);
  const Escape out = from_start_.towards(goals_, random_);
  if (auto found = join(out, {goals_})) return found;
  from_goal_.grow(kTreeTries, random_, deadline_);
  if (auto found = join({starts_}, from_goal_.towards(starts_, random_))) return found;
  return join(out, from_goal_.towards(out.back(), random_));
}

std::optional<Solution> Untangler::join(const Escape& out, const Escape& in) {
  if (deadline_.passed()) return {};
  ++effort_.roadmaps;
  Team team(cell_);
  for (int arm = 0; arm < cell_.size(); ++arm) {
    Roadmap& roadmap = team.roadmaps.emplace_back(cell_, arm, out.back()[arm], in.back()[arm]);
    if (!roadmap.grow(kVertices, random_, deadline_, kMostSamples)) return {};
  }
  const Search search{team, random_, deadline_, effort_};
  const Schedule middle = stac(search, kReplans);
  if (middle.empty()) return {};

  const Schedule to_start = retraced(team, out, middle.front());
  const Schedule to_goal = retraced(team, in, middle.back());
  Schedule whole(to_start.rbegin(), to_start.rend());
  whole.insert(whole.end(), middle.begin(), middle.end());
  whole.insert(whole.end(), to_goal.begin(), to_goal.end());
  whole = cut_short(search, std::move(whole));
  return Solution{std::move(team), std::move(whole)};
}

}  // namespace cohaul::arms
