"""The least-cost dispatch of every hour, by which a plan is valued."""
