(* Arithmetic: how expiries round, and how many can be live at once. *)

From Ephemeral Require Import Model.

Lemma ceil_div_spec a b : 0 < b -> a <= ceil_div a b * b < a + b.
Proof. unfold ceil_div. intros. Z.div_mod_to_equations. nia. Qed.

Lemma ceil_div_least a b q : 0 < b -> a <= q * b -> ceil_div a b <= q.
Proof. intros Hb. pose proof (ceil_div_spec a b Hb). nia. Qed.

Lemma width_positive s : valid s -> 0 < width s.
Proof. intros [? Hk]. pose proof (ceil_div_spec (ttl s) _ Hk). unfold width. nia. Qed.

(* This fails if the width rounds down. *)
Lemma width_covers s : valid s -> ttl s <= buckets s * width s.
Proof. intros [? Hk]. pose proof (ceil_div_spec (ttl s) _ Hk). unfold width. lia. Qed.

Lemma live_until e t : unix t < e <-> t < e * second.
Proof. unfold unix, second. Z.div_mod_to_equations. lia. Qed.

Lemma unix_monotone t u : t <= u -> unix t <= unix u.
Proof. unfold unix, second. Z.div_mod_to_equations. lia. Qed.

(* The lower bound fails if a fraction of a second rounds down. *)
Lemma expiry_bounds s t life : valid s ->
  t + life * second <= expiry s t life * second < t + (life + width s) * second.
Proof.
  intros Hs. unfold expiry.
  pose proof (ceil_div_spec (ceil_div t second + life) _ (width_positive s Hs)).
  pose proof (ceil_div_spec t second eq_refl).
  unfold second in *. lia.
Qed.

Lemma expiry_live s t life : valid s -> 0 < life -> unix t < expiry s t life.
Proof.
  intros Hs ?. apply live_until. pose proof (expiry_bounds s t life Hs). unfold second in *. lia.
Qed.

Definition on_grid w first last e := exists q, e = q * w /\ first <= q <= last.

(* What was minted by time t and is still live lies on one of k+1 edges. *)
Lemma live_window s t minted_at life :
  valid s -> minted_at <= t -> life <= ttl s -> unix t < expiry s minted_at life ->
  let first := ceil_div (unix t + 1) (width s) in
  on_grid (width s) first (first + buckets s) (expiry s minted_at life).
Proof.
  intros Hs Ht Hlife Hlive first. pose proof (width_positive s Hs) as Hw.
  eexists. split; [reflexivity|]. split; apply ceil_div_least; trivial.
  - unfold expiry in Hlive. lia.
  - assert (ceil_div minted_at second <= unix t + 1)
      by (unfold ceil_div, unix, second; Z.div_mod_to_equations; lia).
    pose proof (ceil_div_spec (unix t + 1) _ Hw). pose proof (width_covers s Hs).
    subst first. lia.
Qed.

Lemma grid_length w last b : 0 < w -> well_formed b -> forall first,
  first <= last + 1 -> all (on_grid w first last) b -> Z.of_nat (length b) <= last - first + 1.
Proof.
  intros Hw. induction b as [|[e n] b IH]; intros Hb first Hfirst Hgrid; [simpl; lia|].
  destruct Hb as (_ & Hlater & Hb). apply Forall_cons_iff in Hgrid as [(q & He & Hq) Hgrid].
  enough (Z.of_nat (length b) <= last - (q + 1) + 1) by (cbn [length]; lia).
  apply IH; [trivial|lia|]. unfold all in *. rewrite Forall_forall in *. intros r Hr.
  destruct (Hgrid r Hr) as (p & Hp & ?). specialize (Hlater r Hr).
  exists p. simpl in He. split; [trivial|nia].
Qed.
