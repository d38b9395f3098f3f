; Blocks on a table, moved one at a time by a single hand.
(define (domain blocks)
  (:requirements :strips :typing)
  (:types block)
  (:predicates (on ?x - block ?y - block) (on-table ?x - block) (clear ?x - block)
               (held ?x - block) (hand-free))
  (:action lift
    :parameters (?x - block)
    :precondition (and (hand-free) (clear ?x) (on-table ?x))
    :effect (and (held ?x) (not (hand-free)) (not (clear ?x)) (not (on-table ?x))))
  (:action drop
    :parameters (?x - block)
    :precondition (held ?x)
    :effect (and (hand-free) (clear ?x) (on-table ?x) (not (held ?x))))
  (:action unstack
    :parameters (?x - block ?y - block)
    :precondition (and (hand-free) (clear ?x) (on ?x ?y))
    :effect (and (held ?x) (clear ?y) (not (hand-free)) (not (clear ?x)) (not (on ?x ?y))))
  (:action stack
    :parameters (?x - block ?y - block)
    :precondition (and (held ?x) (clear ?y))
    :effect (and (hand-free) (clear ?x) (on ?x ?y) (not (held ?x)) (not (clear ?y)))))
