// Exact draws of (V, R) without drawing m p-values.
//
// Only the numbers of nulls and of alternatives at or below the threshold t are drawn. If they
// are k in all, R is at most k, so t drops to t_k and each of them stays with a binomial chance.
// The first round that removes nothing has found R.
#pragma once

#include <algorithm>
#include <vector>

#include <fdpkit/law/study.hpp>
#include <fdpkit/support/random.hpp>
#include <fdpkit/support/team.hpp>

namespace fdpkit::detail {

// The caller's buffers, with one entry for each draw, or one row of zeros + 1 entries.
struct DrawBuffers {
  Count* false_rejections;  // V
  Count* nulls_up_to_lam;   // V(λ)
  double* estimates;
  Count* rejections;   // R^(j,λ) for j = 0, ..., zeros, all from the same p-values
  double* thresholds;  // their critical values
};

// Advances a batch of draws together, so that the cdf is called once a round.
class Thinning {
 public:
  // There is one population for all draws, or one with given alternatives for each.
  Thinning(const std::vector<const Population*>& populations, const Study& study, Count zeros,
           const DrawBuffers& out, Generator generator)
      : populations_(populations), study_(study), zeros_(zeros), out_(out), generator_(generator) {}

  void run(std::size_t first, std::size_t last, Team& team) {
    start(first, last);
    std::vector<double> thresholds, cdf;
    const bool drawn = study_.population.kind != Population::Kind::given;
    for (std::size_t round = 1; !active_.empty(); ++round) {
      thresholds.clear();
      for (const Draw& draw : active_) thresholds.push_back(next_threshold(draw));
      if (drawn) cdf = study_.population.cdf(thresholds);

      std::size_t kept = 0;
      for (std::size_t i = 0; i < active_.size(); ++i) {
        Draw& draw = active_[i];
        const Count before = draw.count();
        thin(draw, thresholds[i], drawn ? cdf[i] : 0);
        if (draw.count() < before || !settle(draw)) active_[kept++] = draw;
      }
      active_.resize(kept);
      if (round % 16 == 0) team.checkpoint();
    }
  }

 private:
  struct Draw {
    std::size_t index;
    Count zeros, nulls, alternatives;  // at or below the threshold
    double threshold, cdf;

    Count count() const { return zeros + nulls + alternatives; }
  };

  const Population& population_of(std::size_t index) const {
    return *populations_[populations_.size() == 1 ? 0 : index];
  }

  // Draws the counts up to λ and in the bins, and estimates m0 from them.
  void start(std::size_t first, std::size_t last) {
    const Test& test = study_.test;
    std::vector<Chance> null_stops, alternative_stops;
    for (std::size_t edge = 0; edge <= test.bins(); ++edge) {
      null_stops.push_back(study_.stops_at(edge, surely));
      alternative_stops.push_back(study_.stops_at(edge, never));
    }
    std::vector<Count> counts;
    for (std::size_t index = first; index < last; ++index) {
      const Population& population = population_of(index);
      const bool given = population.kind == Population::Kind::given;
      const Count m0 = population.kind == Population::Kind::mixture
                           ? generator_.binomial(population.m, population.null)
                           : population.nulls;
      Count nulls_left = m0, alternatives_left = population.m - m0;
      for (std::size_t edge = 0; edge <= test.bins(); ++edge) {
        const Count nulls = generator_.binomial(nulls_left, null_stops[edge]);
        const Count alternatives =
            given
                ? population.given_up_to(test.edges[edge]) - (population.m - m0 - alternatives_left)
                : generator_.binomial(alternatives_left, alternative_stops[edge]);
        nulls_left -= nulls;
        alternatives_left -= alternatives;
        if (edge > 0) {
          counts.push_back(nulls + alternatives);
          continue;
        }
        out_.nulls_up_to_lam[index] = nulls;
        const Count zeros = std::min(zeros_, nulls);
        active_.push_back(
            {index, zeros, nulls - zeros, alternatives, test.lam(), study_.cdf_at_edges.front()});
      }
    }
    const std::vector<double> estimates = test.estimates(counts, last - first);
    std::copy(estimates.begin(), estimates.end(), out_.estimates + first);
  }

  double next_threshold(const Draw& draw) const {
    return study_.test.critical_values(out_.estimates[draw.index])(draw.count());
  }

  Count survivors(Count n, double after, double before) {
    if (n == 0 || after >= before) return n;
    const double inverse = 1 / before;
    return generator_.binomial(n, {after * inverse, (before - after) * inverse});
  }

  void thin(Draw& draw, double threshold, double cdf) {
    draw.nulls = survivors(draw.nulls, threshold, draw.threshold);
    draw.threshold = threshold;
    const Population& population = population_of(draw.index);
    if (population.kind == Population::Kind::given) {
      draw.alternatives = population.given_up_to(threshold);
    } else {
      cdf = below(cdf, draw.cdf);
      draw.alternatives = survivors(draw.alternatives, cdf, draw.cdf);
      draw.cdf = cdf;
    }
  }

  // Records R^(j), and makes the zeros uniform again one by one. Returns whether all is known.
  bool settle(Draw& draw) {
    const auto row = static_cast<Count>(draw.index) * (zeros_ + 1);
    for (;;) {
      // With fewer than j nulls, all of them are set to 0.
      const bool all_nulls = draw.zeros == out_.nulls_up_to_lam[draw.index];
      for (Count j = draw.zeros; j <= (all_nulls ? zeros_ : draw.zeros); ++j) {
        out_.rejections[row + j] = draw.count();
        out_.thresholds[row + j] = draw.threshold;
      }
      if (draw.zeros == 0) break;
      --draw.zeros;
      if (generator_.uniform() * study_.test.lam() > draw.threshold) return false;
      ++draw.nulls;
    }
    out_.false_rejections[draw.index] = draw.nulls;
    return true;
  }

  const std::vector<const Population*>& populations_;
  const Study& study_;
  Count zeros_;
  DrawBuffers out_;
  Generator generator_;
  std::vector<Draw> active_;
};

// Each batch has its own random stream, so the draws do not depend on the workers.
inline void draw_by_thinning(const std::vector<const Population*>& populations, const Test& test,
                             std::size_t draws, Count zeros, const Seed& seed,
                             const DrawBuffers& out, Team& team) {
  constexpr std::size_t batch = 4096;
  const Study study(*populations.front(), test);
  team.run((draws + batch - 1) / batch, [&](std::size_t task, std::size_t) {
    Thinning(populations, study, zeros, out, Generator(seed, task))
        .run(task * batch, std::min((task + 1) * batch, draws), team);
  });
}

}  // namespace fdpkit::detail
