"""From the features of the transient to single beats. docs/beats.md describes the stages."""
